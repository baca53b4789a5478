#include <mutex>

#include "bindings/arrays.hpp"
#include "bindings/interrupts.hpp"
#include "carrying/corridor.hpp"
#include "carrying/search.hpp"
#include "routing/timing.hpp"

namespace cohaul::bindings {
namespace {

using namespace py::literals;
using namespace carrying;

// Rows of (point x, point y, base x, base y, slack).
std::vector<Grasp> to_grasps(const Array& array) {
  const double* row = checked_rows(array, 5, "grasps");
  std::vector<Grasp> grasps;
  for (py::ssize_t i = 0; i < array.shape(0); ++i, row += 5) {
    grasps.push_back({{row[0], row[1]}, {row[2], row[3]}, std::min(row[4], kMostSlack)});
  }
  return grasps;
}

std::vector<State> to_states(const Array& array, int robots) {
  const double* row = checked_rows(array, 3 + 2 * robots, "states");
  std::vector<State> states;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    states.push_back({{{row[0], row[1]}, row[2]}, {}});
    for (row += 3; static_cast<int>(states.back().robots.size()) < robots; row += 2) {
      states.back().robots.push_back({row[0], row[1]});
    }
  }
  return states;
}

Array to_array(const std::vector<double>& numbers, size_t columns) {
  return Array({numbers.size() / columns, columns}, numbers.data());
}

Array to_array(const std::vector<State>& states, size_t robots) {
  std::vector<double> numbers;
  for (const State& state : states) {
    for (const double number : coordinates(state)) numbers.push_back(number);
  }
  return to_array(numbers, 3 + 2 * robots);
}

class CarrySearch {
 public:
  CarrySearch(const World& floor, const World& tall, const Shape& object, const std::array<double, 3>& start,
              const std::vector<double>& goal, double robot_radius, const Array& grasps)
      : search_({floor,
                 tall,
                 object,
                 {{start[0], start[1]}, start[2]},
                 {goal.at(0), goal.at(1)},
                 goal.size() > 2 ? std::optional(goal[2]) : std::nullopt,
                 robot_radius},
                to_grasps(grasps)) {}

  Array seed(const std::vector<int>& team, double seconds, double most_slack) {
    std::vector<State> states;
    const Deadline deadline = interruptible(seconds);
    {
      py::gil_scoped_release release;
      const std::lock_guard lock(searching_);
      const std::vector<Pose> poses = search_.way(team, deadline, most_slack);
      if (!poses.empty()) states = with_robots(search_.problem(), *search_.formation(team), poses);
    }
    return to_array(states, team.size());
  }

  py::tuple regions(const std::vector<int>& team, const Array& seed) const {
    std::vector<State> corners = to_states(seed, static_cast<int>(team.size()));
    std::vector<double> faces;
    {
      py::gil_scoped_release release;
      const std::optional<Formation> formation = search_.formation(team);
      const auto chain = formation ? corridor(search_.problem(), *formation, corners) : std::vector<Region>{};
      corners.resize(chain.empty() ? 0 : 1);
      for (const Region& region : chain) {
        for (const Face& face : region.faces) {
          faces.insert(faces.end(), {corners.size() - 1.0, 1.0 * face.guard, face.offset});
          faces.insert(faces.end(), face.normal.begin(), face.normal.end());
        }
        corners.push_back(region.to);
      }
    }
    return py::make_tuple(to_array(corners, team.size()), to_array(faces, 6 + 2 * team.size()));
  }

 private:
  Search search_;
  std::mutex searching_;
};

py::tuple timed(const Array& tracks, double speed, double acceleration) {
  if (tracks.ndim() != 3 || tracks.size() == 0) throw py::value_error("tracks must have shape (t, n, 2)");
  if (!(speed > 0 && acceleration > 0)) throw py::value_error("the limits must be above zero");
  const py::ssize_t count = tracks.shape(1);
  const auto points = to_points(Array(tracks).reshape({tracks.shape(0) * count, tracks.shape(2)}), "tracks");
  const routing::Plan plan = routing::timed({static_cast<int>(count), points}, {speed, acceleration});
  const py::ssize_t length = plan.times.size();
  return py::make_tuple(Array(length, plan.times.data()),
                        Array({length, count, py::ssize_t{2}}, &plan.frames.points[0].x));
}

}  // namespace

void bind_carrying(py::module_& module) {
  py::class_<CarrySearch>(module, "CarrySearch")
      .def(py::init<const World&, const World&, const Shape&, const std::array<double, 3>&,
                    const std::vector<double>&, double, const Array&>(),
           "floor"_a, "tall"_a, "object"_a, "start"_a, "goal"_a, "robot_radius"_a, "grasps"_a)
      .def("seed", &CarrySearch::seed, "team"_a, "seconds"_a, "most_slack"_a)
      .def("regions", &CarrySearch::regions, "team"_a, "seed"_a)
      .def_readonly_static("BODY_GAP", &kBodyGap)
      .def_readonly_static("SLACKS", &kSlacks)
      .def_readonly_static("ROBOT_ROOM", &kRobotRoom);
  module.def("timed", &timed, "tracks"_a, "speed"_a, "acceleration"_a);
}

}  // namespace cohaul::bindings
