#include "routing/router.hpp"

#include <cstdio>

#include "routing/checks.hpp"
#include "routing/clocks.hpp"
#include "routing/crowd.hpp"
#include "routing/roadmap.hpp"
#include "routing/search.hpp"
#include "routing/smoothing.hpp"
#include "routing/timing.hpp"

namespace cohaul::routing {
namespace {
constexpr size_t kSmallTeam = 64;
constexpr double kShortTrip = 6;     // reaches
constexpr double kNearlyBest = 1.2;  // times what the longest trip would take alone and in a straight line
constexpr double kUnlikely = 0.3;    // share of the effort for a puzzle that is impossible on the grid
constexpr double kMostCells = 4e6, kMostCellsToCompare = 1e5;

Plan in_the_plane(const Problem& problem, const FreeSpace& space, const Limits& limits, Watch& watch) {
  Frames frames = search(problem, space, watch);
  smooth(frames, space, watch);
  return timed_apart(frames, limits, 2 * problem.reach(), watch);
}

std::optional<Plan> unless_it_stalls(Problem problem, const FreeSpace& space, const Limits& limits,
                                     Watch& watch) {
  problem.effort = 0;
  try {
    return in_the_plane(problem, space, limits, watch);
  } catch (const Failure& failure) {
    if (failure.kind != Failure::kStalled) throw;
    return std::nullopt;
  }
}

// The last arrival plus the mean arrival.
double cost_of(const Plan& plan) {
  const Frames& frames = plan.frames;
  double arrivals = 0;
  for (int robot = 0; robot < frames.robots; ++robot) {
    int frame = frames.size() - 1;
    while (frame > 0 && norm(frames[frame - 1][robot] - frames[frames.size() - 1][robot]) < kRounding)
      --frame;
    arrivals += plan.times[frame];
  }
  return plan.times.back() + arrivals / frames.robots;
}

Failure impossible(double pitch, const Failure& stall) {
  char text[160];
  std::snprintf(
      text, sizeof text,
      "the puzzle is impossible on a grid of %.3g m, where every arrangement of the robots was tried, "
      "and off the grid ",
      pitch);
  return {Failure::kNoPath, text + std::string(stall.what())};
}

// The plane suits a few robots with room to pass, and the grid suits a crowd.
Plan to_own_goals(const Problem& problem, const FreeSpace& space, const Limits& limits, Watch& watch) {
  double longest = 0;
  for (size_t robot = 0; robot < problem.starts.size(); ++robot) {
    longest = std::max(longest, norm(problem.goals[robot] - problem.starts[robot]));
  }
  std::optional<Plan> direct;
  if (problem.starts.size() <= kSmallTeam || longest < kShortTrip * problem.reach()) {
    direct = unless_it_stalls(problem, space, limits, watch);
  }
  const double alone = longest / limits.speed + limits.speed / limits.acceleration;
  if (direct && direct->times.back() <= kNearlyBest * alone) return std::move(*direct);

  CrowdResult crowd = route_crowd(problem, space, limits, direct ? kMostCellsToCompare : kMostCells, watch);
  if (crowd.plan && (!direct || cost_of(*crowd.plan) < cost_of(*direct))) return std::move(*crowd.plan);
  if (direct) return std::move(*direct);
  Problem last_resort = problem;
  if (crowd.impossible_at) last_resort.effort *= kUnlikely;
  try {
    return in_the_plane(last_resort, space, limits, watch);
  } catch (const Failure& failure) {
    if (failure.kind == Failure::kStalled && crowd.impossible_at)
      throw impossible(*crowd.impossible_at, failure);
    throw;
  }
}
}  // namespace

Plan route(const World& world, const Problem& problem, const Limits& limits, Watch& watch) {
  check_limits(limits);
  check_problem(world, problem);
  const FreeSpace space(world, problem);
  const bool labelled = !problem.interchangeable && problem.starts.size() > 1;
  if (labelled && problem.rule == Rule::kGspi) return to_own_goals(problem, space, limits, watch);
  return in_the_plane(problem, space, limits, watch);
}

std::vector<std::vector<Vec2>> shortest_ways(const World& world, const Problem& problem, Watch& watch) {
  check_apart_from_overlaps(world, problem);
  const FreeSpace space(world, problem);
  Roadmap roadmap(space, watch);
  std::vector<std::vector<Vec2>> ways(problem.starts.size());
  for (size_t i = 0; i < ways.size(); ++i) {
    const std::optional<Way> way = roadmap.find(problem.starts[i], problem.goals[i]);
    for (int k = 0; way && k < way->size(); ++k) ways[i].push_back(way->aim(k));
  }
  return ways;
}

Plan polish(const World& world, Frames frames, double radius, double margin, const Limits& limits,
            Watch& watch) {
  const Problem problem{
      {frames[0], frames[1]}, {frames[frames.size() - 1], frames[frames.size()]}, radius, margin};
  check_limits(limits);
  check_problem(world, problem);
  smooth(frames, FreeSpace(world, problem), watch);
  return timed(frames, limits);
}

}  // namespace cohaul::routing
