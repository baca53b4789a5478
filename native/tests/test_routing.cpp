#include <numeric>
#include <optional>

#include "routing/auction.hpp"
#include "routing/differential.hpp"
#include "routing/router.hpp"
#include "tests/check.hpp"

using namespace cohaul;
using namespace cohaul::routing;

namespace {
constexpr Limits kLimits{0.5, 1.2};
constexpr double kRadius = 0.1;

Shape wall(double x0, double y0, double x1, double y1) {
  return {{{x0, y0}, {x1, y0}, {x1, y1}, {x0, y1}}, 0};
}

std::vector<Vec2> scattered(const World& world, int count, Random& random) {
  std::vector<Vec2> points;
  while (static_cast<int>(points.size()) < count) {
    const Vec2 point = Vec2{random.uniform(), random.uniform()} * world.bounds().high.x;
    const auto close = [&](Vec2 other) { return norm(other - point) < 2 * kRadius; };
    if (world.clearance(point, 1) >= kRadius && std::none_of(points.begin(), points.end(), close))
      points.push_back(point);
  }
  return points;
}

void check_routed(const World& world, const Problem& problem) {
  Watch watch(HUGE_VAL);
  const auto [times, frames] = route(world, problem, kLimits, watch);
  const Vec2* last = frames[frames.size() - 1];
  CHECK(std::equal(problem.starts.begin(), problem.starts.end(), frames[0]));
  CHECK(std::is_permutation(problem.goals.begin(), problem.goals.end(), last));
  CHECK(problem.interchangeable || std::equal(problem.goals.begin(), problem.goals.end(), last));
  for (int k = 1; k < frames.size(); ++k) {
    const Vec2 *from = frames[k - 1], *to = frames[k];
    for (int a = 0; a < frames.robots; ++a) {
      CHECK(norm(to[a] - from[a]) <= 1.0001 * kLimits.speed * (times[k] - times[k - 1]));
      CHECK(world.clearance(from[a], to[a], 2 * kRadius) > kRadius - 1e-6);
      for (int b = 0; b < a; ++b)
        CHECK(std::sqrt(squared_closest_approach(from[a], to[a], from[b], to[b])) > 2 * kRadius - 1e-6);
    }
  }
}

std::optional<Failure::Kind> failure_of(const World& world, const Problem& problem,
                                        double seconds = HUGE_VAL) {
  Watch watch(seconds);
  try {
    route(world, problem, kLimits, watch);
  } catch (const Failure& failure) {
    return failure.kind;
  }
  return std::nullopt;
}

const World kLane({{0, 0}, {2, 0.24}}, {});
const Problem kHeadOn{{{0.2, 0.12}, {1.8, 0.12}}, {{1.8, 0.12}, {0.2, 0.12}}, kRadius, 0, false};
}  // namespace

TEST(random_teams_arrive_without_a_collision) {
  const World world({{0, 0}, {3, 3}},
                    {wall(0.8, 0.6, 1, 2.2), wall(1.6, 1, 2.5, 1.1), Shape({{2, 2.2}}, 0.3)});
  for (int seed = 0; seed < 30; ++seed) {
    Random random(seed);
    const int count = 1 + seed;
    check_routed(world, {scattered(world, count, random), scattered(world, count, random), kRadius,
                         seed % 3 * 0.005, seed % 2 == 0});
  }
}

TEST(a_labelled_crowd_crosses_a_grid_on_two_cores) {
  Problem problem{{}, {}, kRadius, 0.002, false};
  for (int k = 0; k < 90; ++k) problem.starts.push_back(Vec2{0.5 + k / 15, 0.5 + k % 15} * 0.4);
  for (const Vec2 start : problem.starts) problem.goals.push_back(Vec2{6.01, 6} - start);
  check_routed(World({{0, 0}, {6, 6}}, {wall(2.8, 0.8, 3.2, 5.2)}), problem);
}

TEST(every_rule_moves_a_line_of_robots_along_a_lane) {
  for (const Rule rule : {Rule::kGspi, Rule::kGspiPaper, Rule::kPibt, Rule::kTswap}) {
    check_routed(kLane, {{{0.2, 0.12}, {0.45, 0.12}}, {{1.5, 0.12}, {1.8, 0.12}}, kRadius, 0, true, rule});
  }
}

TEST(robots_that_meet_in_a_lane_pass_by_its_bay) {
  Problem problem = kHeadOn;
  problem.effort = 15;
  check_routed(World({{0, 0}, {2, 0.5}}, {wall(0, 0.24, 0.9, 0.5), wall(1.14, 0.24, 2, 0.5)}), problem);
}

TEST(each_failure_is_told_apart) {
  CHECK(failure_of(kLane, kHeadOn) == Failure::kNoPath);
  Problem by_pibt = kHeadOn;
  by_pibt.rule = Rule::kPibt;
  CHECK(failure_of(kLane, by_pibt) == Failure::kStalled);
  CHECK(failure_of(kLane, kHeadOn, 0) == Failure::kOutOfTime);
  CHECK(failure_of(kLane.with({wall(1, 0, 1.01, 0.1)}), kHeadOn) == Failure::kNoPath);
}

TEST(the_auction_agrees_with_trying_every_assignment) {
  Random random(3);
  Watch watch(HUGE_VAL);
  const World world({{0, 0}, {3, 3}}, {});
  for (int round = 0; round < 20; ++round) {
    const auto starts = scattered(world, 6, random), goals = scattered(world, 6, random);
    Auction auction(starts, goals);
    for (int robot = 0; robot < 6; ++robot) auction.correct(robot, random.below(6), 5);
    const auto cost = [&](const std::vector<int>& goal_of) {
      double sum = 0;
      for (int robot = 0; robot < 6; ++robot) sum += std::pow(auction.distance(robot, goal_of[robot]), 2);
      return sum;
    };
    const std::vector<int> chosen = auction.solve(1e-6, watch);
    std::vector<int> other(6);
    std::iota(other.begin(), other.end(), 0);
    CHECK(std::is_permutation(other.begin(), other.end(), chosen.begin()));
    do CHECK(cost(chosen) <= cost(other) + 6e-6);
    while (std::next_permutation(other.begin(), other.end()));
  }
}

TEST(no_two_robots_of_a_large_auction_gain_by_trading) {
  Random random(4);
  Watch watch(HUGE_VAL);
  const World world({{0, 0}, {9, 9}}, {});
  const auto starts = scattered(world, 400, random), goals = scattered(world, 400, random);
  Auction auction(starts, goals);
  const std::vector<int> goal_of = auction.solve(1e-6, watch);
  for (int a = 0; a < 400; ++a) {
    for (int b = 0; b < a; ++b)
      CHECK(dot(starts[a] - starts[b], goals[goal_of[a]] - goals[goal_of[b]]) >= -1e-6);
  }
}

TEST(steered_robots_keep_apart_and_arrive) {
  for (int seed = 0; seed < 6; ++seed) {
    Random random(seed);
    Watch watch(HUGE_VAL);
    const World world({{0, 0}, {2.5, 2.5}}, {});
    Problem problem{scattered(world, 20, random), scattered(world, 20, random), 0.9 * kRadius, 0.1 * kRadius};
    problem.interchangeable = seed % 2;
    const Plan plan = route(world, problem, kLimits, watch);
    const std::vector<Facing> facings(20, {true, 1, -2});
    const auto [steered, headings] =
        steer(plan, facings, problem.radius, 0.004, {0.5, 1.2, 1.5, 0.06}, watch);
    const int last = steered.frames.size() - 1;
    for (int a = 0; a < 20; ++a) {
      CHECK(norm(steered.frames[last][a] - plan.frames[plan.frames.size() - 1][a]) <= 0.004);
      CHECK(std::abs(std::remainder(headings[20 * last + a] + 2, 2 * kPi)) < 1e-6);
      for (int frame = 0; frame <= last; ++frame) {
        for (int b = 0; b < a; ++b)
          CHECK(norm(steered.frames[frame][a] - steered.frames[frame][b]) >= 2 * problem.radius);
      }
    }
  }
}
