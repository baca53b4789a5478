#include "bindings/arrays.hpp"
#include "bindings/interrupts.hpp"
#include "geometry/meeting.hpp"
#include "routing/differential.hpp"
#include "routing/router.hpp"

namespace cohaul::bindings {
namespace {

using namespace py::literals;
using namespace routing;

// Runs a search without the GIL, and raises its failures as cohaul's own errors.
template <class Search>
auto searched(double seconds, Search search) {
  Watch watch(interruptible(seconds));
  const auto raise = [](const char* name, const std::exception& error) {
    py::set_error(py::module_::import("cohaul.runtime.errors").attr(name), error.what());
    return py::error_already_set();
  };
  try {
    if (std::isnan(seconds)) throw std::invalid_argument("the time limit must be a number");
    py::gil_scoped_release release;
    return search(watch);
  } catch (const Failure& failure) {
    if (failure.kind == Failure::kNoPath) throw raise("NoPathError", failure);
    throw raise(failure.kind == Failure::kOutOfTime ? "OutOfTimeError" : "PlanningError", failure);
  } catch (const std::invalid_argument& error) {
    throw raise("InputError", error);
  }
}

// The array takes the points over, since a large plan is most of the memory in use.
py::tuple to_arrays(Plan plan) {
  const std::vector<py::ssize_t> shape{plan.frames.size(), plan.frames.robots, 2};
  auto* points = new std::vector<Vec2>(std::move(plan.frames.points));
  const py::capsule owner(points, [](void* owned) { delete static_cast<std::vector<Vec2>*>(owned); });
  return py::make_tuple(Array(shape[0], plan.times.data()), Array(shape, &points->front().x, owner));
}

Array to_array(const std::vector<Vec2>& points) {
  return Array({static_cast<py::ssize_t>(points.size()), py::ssize_t{2}},
               reinterpret_cast<const double*>(points.data()));
}

// Rows of: differential, first heading, last heading, either way.
std::vector<Facing> to_facings(const Array& rows) {
  if (rows.ndim() != 2 || rows.shape(0) < 1 || rows.shape(1) != 4) {
    throw py::value_error("facings must have shape (n, 4)");
  }
  std::vector<Facing> facings;
  for (const double* row = rows.data(); row != rows.data() + rows.size(); row += 4) {
    if (!std::isfinite(row[1]) || std::isinf(row[2])) throw py::value_error("headings must be finite");
    facings.push_back({row[0] != 0, row[1], row[2], row[3] != 0});
  }
  return facings;
}

py::tuple steer_arrays(const std::vector<double>& times, const Array& points, const Array& rows,
                       double radius, double leeway, const std::array<double, 5>& limits, double seconds) {
  const std::vector<Facing> facings = to_facings(rows);
  const Plan plan{times, {static_cast<int>(facings.size()), to_points(points, "points")}};
  const WheelLimits wheels{limits[0], limits[1], limits[2], limits[3], limits[4]};
  SteeredPlan steered =
      searched(seconds, [&](Watch& watch) { return steer(plan, facings, radius, leeway, wheels, watch); });
  const Array headings({steered.plan.times.size(), facings.size()}, steered.headings.data());
  const py::tuple arrays = to_arrays(std::move(steered.plan));
  return py::make_tuple(arrays[0], arrays[1], headings);
}

}  // namespace

void bind_routing(py::module_& module) {
  py::enum_<Rule>(module, "Rule")
      .value("GSPI", Rule::kGspi)
      .value("GSPI_PAPER", Rule::kGspiPaper)
      .value("PIBT", Rule::kPibt)
      .value("TSWAP", Rule::kTswap);

  module.def(
      "route",
      [](const World& world, const Array& starts, const Array& goals, double radius, double margin,
         bool interchangeable, double speed, double acceleration, Rule rule, std::uint64_t seed,
         double effort, double seconds, bool auction) {
        const Problem problem{to_points(starts, "starts"),
                              to_points(goals, "goals"),
                              radius,
                              margin,
                              interchangeable,
                              rule,
                              seed,
                              effort,
                              auction};
        return to_arrays(searched(
            seconds, [&](Watch& watch) { return route(world, problem, {speed, acceleration}, watch); }));
      },
      "world"_a, "starts"_a, "goals"_a, "radius"_a, "margin"_a, "interchangeable"_a, "speed"_a,
      "acceleration"_a, "rule"_a, "seed"_a, "effort"_a, "seconds"_a, "auction"_a = true);

  module.def(
      "shortest_ways",
      [](const World& world, const Array& starts, const Array& goals, double radius, double seconds) {
        const Problem problem{to_points(starts, "starts"), to_points(goals, "goals"), radius};
        py::list ways;
        for (const auto& way :
             searched(seconds, [&](Watch& watch) { return shortest_ways(world, problem, watch); }))
          ways.append(to_array(way));
        return ways;
      },
      "world"_a, "starts"_a, "goals"_a, "radius"_a, "seconds"_a);

  module.def(
      "polish",
      [](const World& world, const Array& points, int robots, double radius, double margin, double speed,
         double acceleration, double seconds) {
        Frames frames{robots, to_points(points, "points")};
        if (robots < 1 || frames.size() < 1 || frames.points.size() % robots != 0) {
          throw py::value_error("points must hold whole frames of the team");
        }
        return to_arrays(searched(seconds, [&](Watch& watch) {
          return polish(world, std::move(frames), radius, margin, {speed, acceleration}, watch);
        }));
      },
      "world"_a, "points"_a, "robots"_a, "radius"_a, "margin"_a, "speed"_a, "acceleration"_a, "seconds"_a);

  module.def("steer", &steer_arrays, "times"_a, "points"_a, "facings"_a, "radius"_a, "leeway"_a, "limits"_a,
             "seconds"_a);

  module.def(
      "first_meeting",
      [](const py::array_t<double, py::array::c_style | py::array::forcecast>& ways, double spacing) {
        if (ways.ndim() != 3 || ways.shape(2) != 2)
          throw py::value_error("ways must have the shape (T, N, 2)");
        const double* xy = ways.data();
        if (!std::all_of(xy, xy + ways.size(), [](double value) { return std::isfinite(value); })) {
          throw py::value_error("ways must be finite");
        }
        py::gil_scoped_release release;
        return first_meeting(xy, static_cast<int>(ways.shape(0)), static_cast<int>(ways.shape(1)), spacing);
      },
      "ways"_a, "spacing"_a);

  module.def(
      "outlines",
      [](const World& world) {
        const Box& bounds = world.bounds();
        py::list shapes;
        world.for_each_near(bounds, [&](const Shape& shape) {
          shapes.append(py::make_tuple(to_array(shape.vertices()), shape.radius()));
        });
        return py::make_tuple(to_array({bounds.low, bounds.high}), shapes);
      },
      "world"_a);
}

}  // namespace cohaul::bindings
