#include "arms/planner.hpp"

#include "arms/smoothing.hpp"
#include "arms/untangler.hpp"

namespace cohaul::arms {
namespace {

constexpr int kFirstVertices = 40, kMoreVertices = 20, kMostVertices = 600;
constexpr int kFewVertices = 8, kRebuildsPerVertex = 50;
// StAC's own plans are the shorter ones, so it has this many roadmaps before the arms count as tangled.
constexpr int kRoadmapsBeforeUntangling = 5;

// Random stops seldom let one arm go far ahead of another: for two paths of n edges, about once in
// C(2n, n) schedules. So they need paths of few edges. Their roadmaps also last only N_B = 10 queries.
int roadmap_size(Method method, int built) {
  const bool sparse = method == Method::kStacRandomStops;
  return std::min(sparse ? kFewVertices + built / kRebuildsPerVertex : kFirstVertices + built * kMoreVertices,
                  kMostVertices);
}

Schedule search_with(const Settings& settings, const Search& search) {
  switch (settings.method) {
    case Method::kStac:
      return stac(search, settings.replans);
    case Method::kStacRandomStops:
      return stac_with_random_stops(search, settings.replans, settings.reschedules);
    case Method::kCbsmp:
      return cbsmp(search, settings.replans);
    case Method::kDrrt:
      return drrt(search, settings.replans);
  }
  return {};
}

}  // namespace

Outcome plan(Workcell cell, const std::vector<Config>& starts, const std::vector<Config>& goals,
             const Settings& settings, const Deadline& deadline) {
  cell.admit(starts);
  cell.admit(goals);
  Random random(settings.seed);
  Outcome outcome;
  Untangler untangler(cell, starts, goals, settings.seed, deadline, outcome.effort);
  const auto solved = [&](Team& team, const Schedule& schedule) {
    outcome.solved = true;
    outcome.moves = smoothed(cell, team, schedule, random);
    return outcome;
  };
  int built = 0;
  do {
    ++outcome.effort.roadmaps;
    Team team(cell);
    for (int arm = 0; arm < cell.size(); ++arm) {
      Roadmap& roadmap = team.roadmaps.emplace_back(cell, arm, starts[arm], goals[arm]);
      if (!roadmap.grow(roadmap_size(settings.method, built), random, deadline)) {
        if (built == 0 && team.shortest(arm).empty()) outcome.stuck = arm;
        return outcome;
      }
    }
    ++built;
    const Schedule schedule = search_with(settings, {team, random, deadline, outcome.effort});
    if (!schedule.empty()) return solved(team, schedule);
    if (settings.method == Method::kStac && built >= kRoadmapsBeforeUntangling) {
      if (auto found = untangler.attempt()) return solved(found->team, found->schedule);
    }
  } while (!deadline.passed());
  return outcome;
}

}  // namespace cohaul::arms
