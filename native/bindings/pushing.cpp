#include <mutex>

#include "bindings/arrays.hpp"
#include "pushing/dstar_lite.hpp"

namespace cohaul::bindings {
namespace {

using namespace py::literals;
using namespace pushing;
using Triple = std::array<double, 3>;

Pose to_pose(const Triple& values) {
  if (!std::isfinite(values[0] + values[1] + values[2])) throw py::value_error("a pose must be finite");
  return {{values[0], values[1]}, values[2]};
}

Ring make_ring(const Array& sites, const Array& normals, const std::array<bool, kSites>& usable,
               double robot_radius, double spacing, double gyration) {
  Ring ring{to_points(sites, "sites"), to_points(normals, "normals"), 0, robot_radius, spacing, gyration};
  if (ring.sites.size() != kSites || ring.normals.size() != kSites)
    throw py::value_error("a ring has 64 sites");
  for (int site = 0; site < kSites; ++site) ring.usable |= usable[site] ? only(site) : 0;
  return ring;
}

// Entry [i][j] says that sites i and j do it together; entry [i][i], that site i does it alone.
py::array_t<bool> grip_table(const Ring& ring, const Triple& twist, double friction) {
  const Grips grips = find_grips(ring, {{twist[0], twist[1]}, twist[2]}, friction);
  py::array_t<bool> table({kSites, kSites});
  bool* entry = table.mutable_data();
  for (int i = 0; i < kSites; ++i) {
    for (int j = 0; j < kSites; ++j) *entry++ = (i == j ? grips.alone : grips.partners[i]) & only(j);
  }
  return table;
}

// A lattice and the search over it. Calls run without the GIL, so a lock keeps them apart.
class PoseSearch {
 public:
  PoseSearch(const World& world, const Shape& shape, const Ring& ring, const Array& goals,
             const LatticeOptions& options)
      : lattice_(world, shape, ring, options),
        goals_(nearest(to_poses(goals, "goals"))),
        search_(lattice_, goals_) {}

  py::tuple plan(const Triple& start, double seconds) {
    const Pose pose = to_pose(start);
    Path path;
    exclusively([&] {
      const Deadline deadline(seconds);
      for (const State state : lattice_.states_around(pose)) {
        if ((path = search_.plan(state, deadline)).outcome != Outcome::kNoPath) break;
      }
    });
    Array poses({static_cast<py::ssize_t>(path.states.size()), py::ssize_t{3}});
    double* out = poses.mutable_data();
    for (const State state : path.states) {
      const Pose at = lattice_.pose_of(state);
      *out++ = at.position.x, *out++ = at.position.y, *out++ = at.heading;
    }
    return py::make_tuple(path.states, poses, path.cost, path.outcome == Outcome::kOutOfTime);
  }

  void penalize(State from, State to, int spread, double cells) {
    if (spread < 0 || spread > 64 || !(cells >= 0 && cells <= 1e6)) throw py::value_error("bad penalty");
    check(from);
    exclusively([&] {
      search_.edges_rose(lattice_.penalize(from, to, spread, static_cast<Cost>(cells * kCellCost)));
    });
  }

  void forgive() {
    exclusively([&] { search_.edges_changed(lattice_.forgive()); });
  }

  void replace_world(const World& world, const std::vector<Shape>& changed) {
    std::vector<Box> boxes;
    for (const Shape& shape : changed) boxes.push_back(shape.box());
    exclusively([&] { search_.edges_changed(lattice_.replace_world(world, boxes)); });
  }

  Cost cost_from_scratch(State start) {
    check(start);
    Cost cost = kNoWay;
    exclusively([&] { cost = search_from_scratch(lattice_, start, goals_); });
    return cost;
  }

 private:
  std::vector<State> nearest(const std::vector<Pose>& poses) {
    std::vector<State> states;
    for (const Pose& pose : poses) {
      if (const auto around = lattice_.states_around(pose); !around.empty()) states.push_back(around.front());
    }
    return states;
  }
  void check(State state) const {
    if (state < 0 || state >= lattice_.size()) throw py::index_error("no such state");
  }
  template <class Work>
  void exclusively(Work work) {
    py::gil_scoped_release release;
    const std::lock_guard<std::mutex> lock(busy_);
    work();
  }

  Lattice lattice_;
  std::vector<State> goals_;
  DStarLite search_;
  std::mutex busy_;
};

}  // namespace

void bind_pushing(py::module_& module) {
  py::class_<Ring>(module, "Ring")
      .def(py::init(&make_ring), "sites"_a, "normals"_a, "usable"_a, "robot_radius"_a, "spacing"_a,
           "gyration"_a)
      .def("grips", &grip_table, "twist"_a, "friction"_a);

  py::class_<PoseSearch>(module, "PoseSearch")
      .def(py::init([](const World& world, const Shape& shape, const Ring& ring, const Array& goals,
                       const Triple& anchor, double cell, int headings, int robots, double friction,
                       double margin, double standoff, double comfort) {
             const LatticeOptions options{to_pose(anchor), cell,   headings, robots,
                                          friction,        margin, standoff, comfort};
             return std::make_unique<PoseSearch>(world, shape, ring, goals, options);
           }),
           "world"_a, "shape"_a, "ring"_a, "goals"_a, "anchor"_a, "cell"_a, "headings"_a, "robots"_a,
           "friction"_a, "margin"_a, "standoff"_a, "comfort"_a)
      .def("plan", &PoseSearch::plan, "start"_a, "seconds"_a)
      .def("penalize", &PoseSearch::penalize, "source"_a, "target"_a, "spread"_a, "cells"_a)
      .def("forgive", &PoseSearch::forgive)
      .def("replace_world", &PoseSearch::replace_world, "world"_a, "changed"_a)
      .def("cost_from_scratch", &PoseSearch::cost_from_scratch, "start"_a);
}

}  // namespace cohaul::bindings
