#include "routing/crowd.hpp"

#include <map>

#include "routing/easing.hpp"
#include "routing/joint_search.hpp"
#include "routing/parallel.hpp"
#include "routing/search.hpp"
#include "routing/smoothing.hpp"
#include "routing/timing.hpp"

namespace cohaul::routing {
namespace {
constexpr double kMostFieldCells = 4e9;  // robots times cells; four to a byte
// Work is counted in robot steps, and never in seconds, so that one seed gives one plan.
constexpr double kLeastWork = 1e6, kMostWork = 5e7;  // of one search
constexpr double kDetour = 12;                       // times the longest way that a search may take
constexpr int kRetries = 2;                          // pairs of searches after a first that gave up
constexpr double kImprovingWork = 6e5;
constexpr double kNearlyShortest = 1.05;
constexpr int kMostImprovingRounds = 16;
constexpr double kWorthTwoCores = 2e4;
constexpr double kMostToPolish = 1e6;  // waypoints on the grid
// Shorter pieces of a step let robots follow more closely, and take longer to schedule.
constexpr double kPiecesInAll = 4e5, kFewestPieces = 2, kMostPieces = 8;

// Searches afresh with other seeds, two at a time, and keeps the best.
JointResult best_steps(const GridTask& task, const GoalFields& fields, const Problem& problem, Watch& watch) {
  const double usual = kDetour * task.starts.size() * fields.most_steps();
  const double allowed = std::min(std::max(usual, kLeastWork * std::max(problem.effort, 1.0)), kMostWork);
  JointResult best = search_jointly(task, fields, problem.seed, allowed, watch);
  double left = kImprovingWork * std::min(problem.effort, 1.0);
  for (int round = 0; round < kMostImprovingRounds && !best.exhausted; ++round) {
    const bool solved = !best.steps.empty();
    if (solved && best.steps.size() - 1 <= kNearlyShortest * fields.most_steps()) break;
    if (solved ? left < 2 * best.work : round >= kRetries) break;
    const double most_work = solved ? std::min(2 * best.work, left / 2) : allowed;
    JointResult results[2];
    in_two_halves(most_work > kWorthTwoCores, watch, [&](int half, Watch& own) {
      const std::uint64_t seed = problem.seed + (2 * round + half + 1) * 0x9e3779b97f4a7c15U;
      results[half] = search_jointly(task, fields, seed, most_work, own);
    });
    for (JointResult& result : results) {
      left -= result.work;
      const bool better =
          !result.steps.empty() && (best.steps.empty() || cost_of(result.steps) < cost_of(best.steps));
      if (better || result.exhausted) best = std::move(result);
    }
  }
  return best;
}

// Takes robots from `points` to `vertices`, whichever to whichever, and puts `vertices` in that order.
Plan onto_grid(const std::vector<Vec2>& points, Configuration& vertices, const FloorGrid& grid,
               const Problem& whole, const World& world, const Limits& limits, Watch& watch) {
  Problem problem{points, {}, whole.radius, whole.margin, true, Rule::kGspi, whole.seed};
  std::map<std::pair<double, double>, Vertex> vertex_at;
  double farthest = 0;
  for (size_t robot = 0; robot < points.size(); ++robot) {
    const Vec2 place = grid.place(vertices[robot]);
    problem.goals.push_back(place);
    vertex_at[{place.x, place.y}] = vertices[robot];
    farthest = std::max(farthest, norm(place - points[robot]));
  }
  if (farthest < kRounding) return {{0}, {static_cast<int>(points.size()), points}};
  const FreeSpace space(world, problem);
  Frames frames = search(problem, space, watch);
  const Vec2* ends = frames[frames.size() - 1];
  for (size_t robot = 0; robot < points.size(); ++robot) {
    vertices[robot] = vertex_at.at({ends[robot].x, ends[robot].y});
  }
  smooth(frames, space, watch);
  return timed(frames, limits);
}

void append_backwards(Plan& plan, const Plan& other) {
  const double end = plan.times.back() + other.times.back();
  std::vector<Vec2>& points = plan.frames.points;
  for (int frame = other.frames.size() - 2; frame >= 0; --frame) {
    plan.times.push_back(end - other.times[frame]);
    points.insert(points.end(), other.frames[frame], other.frames[frame + 1]);
  }
}

// Leaves the grid: ways are pulled taut in the plane, and no robot waits longer than it must.
std::vector<Track> tracks_of(Steps steps, const FloorGrid& grid, const World& world, double reach,
                             Watch& watch) {
  Frames frames{static_cast<int>(steps[0].size()), {}};
  frames.points.reserve(steps.size() * steps[0].size());
  for (Configuration& step : steps) {
    for (const Vertex vertex : std::exchange(step, {})) frames.points.push_back(grid.place(vertex));
  }
  const double waypoints = static_cast<double>(frames.points.size());
  if (waypoints > kMostToPolish) return in_step(frames, grid.layout().pitch);
  pull_taut(frames, FreeSpace(world, {{}, {}, reach}), watch);
  const int pieces = static_cast<int>(std::clamp(kPiecesInAll / waypoints, kFewestPieces, kMostPieces));
  return each_in_its_own_time(frames, 2 * reach, pieces, watch);
}

CrowdResult across(GridTask& task, const Problem& problem, const World& world, const Limits& limits,
                   Watch& watch) {
  const FloorGrid& grid = task.grid;
  Plan plan = onto_grid(problem.starts, task.starts, grid, problem, world, limits, watch);
  const Plan from_goals = onto_grid(problem.goals, task.goals, grid, problem, world, limits, watch);
  if (!grid.connects(task.starts, task.goals)) return {};

  JointResult found = best_steps(task, GoalFields(task, watch), problem, watch);
  if (found.exhausted) return {std::nullopt, grid.layout().pitch};
  if (found.steps.empty()) return {};

  const int robots = plan.frames.robots;
  const double distance = grid.layout().pitch * found.steps.size();
  const Easing easing = easing_for(limits, problem.reach(), grid.layout().room, robots, distance);
  const std::vector<Track> tracks = tracks_of(std::move(found.steps), grid, world, easing.reach, watch);
  append_eased(plan, tracks, easing, from_goals.frames.size(), watch);
  append_backwards(plan, from_goals);
  if (plan.times.size() == 1) return {timed(plan.frames, limits), std::nullopt};
  std::copy(problem.goals.begin(), problem.goals.end(), plan.frames[plan.frames.size() - 1]);
  return {std::move(plan), std::nullopt};
}
}  // namespace

CrowdResult route_crowd(const Problem& problem, const FreeSpace& space, const Limits& limits,
                        double most_cells, Watch& watch) {
  most_cells = std::min(most_cells, kMostFieldCells / problem.starts.size());
  std::optional<GridTask> task = lay_grid(problem, space, most_cells, watch);
  if (!task) return {};
  try {
    return across(*task, problem, space.world(), limits, watch);
  } catch (const Failure& failure) {
    if (failure.kind == Failure::kOutOfTime) throw;
    return {};  // the team is packed too tightly to reach the grid
  }
}

}  // namespace cohaul::routing
