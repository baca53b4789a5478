#include <tuple>

#include "arms/planner.hpp"
#include "bindings/arrays.hpp"
#include "bindings/interrupts.hpp"

namespace cohaul::bindings {
namespace {

using namespace cohaul::arms;
using Triple = std::array<double, 3>;
using Axes = std::array<Triple, 3>;
using JointRow = std::tuple<Triple, Triple, bool, double, double, double>;
using ChainRow = std::tuple<std::vector<JointRow>, Triple, Axes, Triple, double, std::optional<Axes>, bool>;
using SolidRow = std::tuple<int, int, std::vector<Triple>, double>;

void require(bool holds, const char* complaint) {
  if (!holds) throw py::value_error(complaint);
}

Vec3 to_vec(const Triple& v) {
  require(std::isfinite(v[0] + v[1] + v[2]), "coordinates must be finite");
  return {v[0], v[1], v[2]};
}

Rotation to_rotation(const Axes& axes) { return {to_vec(axes[0]), to_vec(axes[1]), to_vec(axes[2])}; }

Chain to_chain(const ChainRow& row) {
  const auto& [joints, tip, axes, normal, plane, orientation, spins] = row;
  require(!joints.empty() && joints.size() <= kMostJoints, "an arm must have 1 to 16 joints");
  Chain chain{{}, {to_rotation(axes), to_vec(tip)}, to_vec(normal), plane, {}, spins};
  if (orientation) chain.orientation = to_rotation(*orientation);
  for (const auto& [anchor, axis, slides, reference, lower, upper] : joints) {
    require(lower <= upper, "a joint's limits must be in order");
    chain.joints.push_back({to_vec(anchor), to_vec(axis), slides, reference, lower, upper});
  }
  return chain;
}

Workcell make_cell(const std::vector<ChainRow>& chain_rows, const std::vector<SolidRow>& solid_rows,
                   const std::vector<std::pair<int, int>>& pairs, double clearance) {
  require(clearance >= kClearance && clearance < kFarApart, "the clearance is out of range");
  std::vector<Chain> chains;
  for (const ChainRow& row : chain_rows) chains.push_back(to_chain(row));
  require(!chains.empty(), "there must be an arm");
  std::vector<Solid> solids;
  for (const auto& [arm, link, points, radius] : solid_rows) {
    require(arm < static_cast<int>(chains.size()) && (arm < 0 || (link >= 0 && link < chains[arm].size())),
            "a solid must be on a link of an arm");
    require(!points.empty(), "a solid must have a point");
    std::vector<Vec3> hull;
    for (const Triple& point : points) hull.push_back(to_vec(point));
    solids.emplace_back(arm, link, std::move(hull), radius);
  }
  for (const auto& [a, b] : pairs) {
    require(std::min(a, b) >= 0 && std::max(a, b) < static_cast<int>(solids.size()),
            "a pair must name solids");
  }
  return Workcell(std::move(chains), std::move(solids), pairs, clearance);
}

const Chain& checked(const Workcell& cell, int arm, const Config& q) {
  require(arm >= 0 && arm < cell.size(), "there is no such arm");
  require(static_cast<int>(q.size()) == cell.chain(arm).size(), "each joint must have one value");
  require(std::all_of(q.begin(), q.end(), [](double v) { return std::abs(v) < 1e4; }),
          "a joint value is too large");
  return cell.chain(arm);
}

// Whether the first arms, standing like this, keep the usual clearance.
bool is_free(const Workcell& cell, const std::vector<Config>& team) {
  std::vector<Sweep> rests;
  for (int arm = 0; arm < static_cast<int>(team.size()); ++arm) {
    checked(cell, arm, team[arm]);
    rests.push_back(cell.rest(arm, team[arm]));
    if (!cell.clear(rests[arm])) return false;
    for (int other = 0; other < arm; ++other) {
      if (cell.clash(rests[other], rests[arm])) return false;
    }
  }
  return true;
}

std::optional<Config> project(const Workcell& cell, int arm, Config q, const std::optional<Triple>& point) {
  if (!checked(cell, arm, q).project(q, point ? std::optional(to_vec(*point)) : std::nullopt)) return {};
  return q;
}

std::pair<Config, std::vector<Config>> residual(const Workcell& cell, int arm, const Config& q) {
  const Residual r = checked(cell, arm, q).residual(q);
  std::vector<Config> jacobian;
  for (int i = 0; i < r.rows; ++i)
    jacobian.emplace_back(r.jacobian[i].begin(), r.jacobian[i].begin() + q.size());
  return {{r.values.begin(), r.values.begin() + r.rows}, jacobian};
}

Outcome plan_team(const Workcell& cell, const std::vector<Config>& starts, const std::vector<Config>& goals,
                  Method method, std::uint64_t seed, int replans, int reschedules, double seconds) {
  for (const auto* team : {&starts, &goals}) {
    require(static_cast<int>(team->size()) == cell.size(), "each arm must have a start and a goal");
    for (int arm = 0; arm < cell.size(); ++arm) checked(cell, arm, (*team)[arm]);
  }
  const Deadline deadline = interruptible(seconds);
  py::gil_scoped_release release;
  return plan(cell, starts, goals, {method, seed, replans, reschedules}, deadline);
}

}  // namespace

void bind_arms(py::module_& module) {
  using namespace py::literals;
  py::enum_<Method>(module, "ArmMethod")
      .value("STAC", Method::kStac)
      .value("STAC_RANDOM_STOPS", Method::kStacRandomStops)
      .value("CBSMP", Method::kCbsmp)
      .value("DRRT", Method::kDrrt);
  py::class_<Move>(module, "ArmMove")
      .def_readonly("arm", &Move::arm)
      .def_readonly("samples", &Move::samples)
      .def_readonly("after", &Move::after);
  py::class_<Outcome>(module, "ArmOutcome")
      .def_readonly("solved", &Outcome::solved)
      .def_readonly("stuck", &Outcome::stuck)
      .def_readonly("moves", &Outcome::moves)
      .def_property_readonly("queries", [](const Outcome& o) { return o.effort.queries; })
      .def_property_readonly("roadmaps", [](const Outcome& o) { return o.effort.roadmaps; })
      .def_property_readonly("scheduling_seconds",
                             [](const Outcome& o) { return o.effort.scheduling_seconds; });
  py::class_<Workcell>(module, "ArmCell")
      .def(py::init(&make_cell), "chains"_a, "solids"_a, "pairs"_a, "clearance"_a = kClearance)
      .def("is_free", &is_free, "team"_a)
      .def("project", &project, "arm"_a, "q"_a, "point"_a = py::none())
      .def("residual", &residual, "arm"_a, "q"_a)
      .def("plan", &plan_team, "starts"_a, "goals"_a, "method"_a, "seed"_a, "replans"_a, "reschedules"_a,
           "seconds"_a);
}

}  // namespace cohaul::bindings
