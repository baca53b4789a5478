#include <mutex>

#include "bindings/arrays.hpp"
#include "pushing/dstar_lite.hpp"
#include "pushing/efforts.hpp"
#include "pushing/hold_search.hpp"

namespace cohaul::bindings {
namespace {

using namespace py::literals;
using namespace pushing;
using Triple = std::array<double, 3>;
using SiteFlags = py::array_t<bool, py::array::c_style>;
using HoldTable = py::array_t<std::int64_t, py::array::c_style>;  // a negative entry stands for no site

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

Hold hold_in(const HoldTable& holds, py::ssize_t row) {
  Hold hold;
  for (py::ssize_t column = 0; column < holds.shape(1); ++column) {
    const std::int64_t site = holds.at(row, column);
    if (site >= kSites) throw py::index_error("no such site");
    if (site >= 0) hold.push_back(static_cast<int>(site));
  }
  return hold;
}

// Entry [k][t] is the effort of hold k for twist t.
Array effort_table(const Ring& ring, const HoldTable& holds, const Array& twists, const Array& frictions,
                   double spare) {
  if (holds.ndim() != 2 || frictions.size() != holds.shape(0)) {
    throw py::value_error("holds must have shape (k, n), with one friction for each");
  }
  std::vector<Twist> motions;
  for (const Pose& twist : to_poses(twists, "twists")) motions.push_back({twist.position, twist.heading});
  const Wrenches wrenches(motions, ring.gyration);
  Array table({holds.shape(0), twists.shape(0)});
  for (py::ssize_t row = 0; row < holds.shape(0); ++row) {
    double* out = table.mutable_data() + row * twists.shape(0);
    wrenches.efforts(ring, hold_in(holds, row), frictions.data()[row], spare, out);
  }
  return table;
}

HoldTable row_table(const Ring& ring, const SiteFlags& usable, int count, const std::vector<double>& gaps) {
  if (usable.size() != kSites || count < 1) throw py::value_error("a row needs 64 flags and a count above 0");
  SiteSet sites = 0;
  for (int site = 0; site < kSites; ++site) sites |= usable.data()[site] ? only(site) : 0;
  const std::vector<Hold> rows = find_rows(ring, sites, count, gaps);
  HoldTable table({static_cast<py::ssize_t>(rows.size()), py::ssize_t{count}});
  std::int64_t* out = table.mutable_data();
  for (const Hold& row : rows) out = std::copy(row.begin(), row.end(), out);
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
    return py::make_tuple(path.states, poses_of(path.states), path.cost, path.outcome == Outcome::kOutOfTime);
  }

  std::vector<std::array<int, 3>> moves() const {
    std::vector<std::array<int, 3>> steps;
    for (const Lattice::Move& move : lattice_.moves()) steps.push_back({move.dx, move.dy, move.turn});
    return steps;
  }

  // A ban is a hold, x, y and a radius.
  py::tuple with_holds(const std::vector<State>& guide, const std::vector<SiteSet>& sites, const Array& moves,
                       const Array& changes, const std::vector<double>& first, double any_contacts,
                       double per_turn, double greed,
                       const std::vector<std::tuple<int, double, double, double>>& banned) {
    const int modes = static_cast<int>(sites.size()) + 1, count = static_cast<int>(lattice_.moves().size());
    const double *times = checked_rows(moves, count, "moves"),
                 *waits = checked_rows(changes, modes, "changes");
    if (guide.empty() || moves.shape(0) != (modes - 1) * lattice_.headings() || changes.shape(0) != modes ||
        static_cast<int>(first.size()) != modes) {
      throw py::value_error("the guide and the tables must fit the lattice and the holds");
    }
    for (const State state : guide) check(state);
    const Holds holds{
        sites, {times, times + moves.size()}, {waits, waits + changes.size()}, first, any_contacts, per_turn,
        greed};
    std::vector<Ban> bans;
    for (const auto& [hold, x, y, radius] : banned) bans.push_back({hold, {x, y}, radius});
    HeldPath path;
    exclusively([&] {
      if (lattice_.fits(guide.front())) path = search_with_holds(lattice_, guide, goals_, holds, bans);
    });
    return py::make_tuple(path.states, poses_of(path.states), path.holds);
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
  Array poses_of(const std::vector<State>& states) const {
    Array poses({static_cast<py::ssize_t>(states.size()), py::ssize_t{3}});
    double* out = poses.mutable_data();
    for (const State state : states) {
      const Pose at = lattice_.pose_of(state);
      *out++ = at.position.x, *out++ = at.position.y, *out++ = at.heading;
    }
    return poses;
  }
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
      .def("grips", &grip_table, "twist"_a, "friction"_a)
      .def("efforts", &effort_table, "holds"_a, "twists"_a, "frictions"_a, "spare"_a)
      .def("rows", &row_table, "usable"_a, "count"_a, "gaps"_a);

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
      .def("moves", &PoseSearch::moves)
      .def("with_holds", &PoseSearch::with_holds, "guide"_a, "sites"_a, "moves"_a, "changes"_a, "first"_a,
           "any_contacts"_a, "per_turn"_a, "greed"_a, "bans"_a)
      .def("penalize", &PoseSearch::penalize, "source"_a, "target"_a, "spread"_a, "cells"_a)
      .def("forgive", &PoseSearch::forgive)
      .def("replace_world", &PoseSearch::replace_world, "world"_a, "changed"_a)
      .def("cost_from_scratch", &PoseSearch::cost_from_scratch, "start"_a);
}

}  // namespace cohaul::bindings
