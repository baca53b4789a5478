#include <set>

#include "arms/coordination.hpp"
#include "arms/planner.hpp"
#include "arms/untangler.hpp"
#include "tests/check.hpp"

using namespace cohaul;
using namespace cohaul::arms;

namespace {

const Frame kStill;

Solid block(Vec3 low, Vec3 high) {
  std::vector<Vec3> corners;
  for (int i = 0; i < 8; ++i)
    corners.push_back({i & 1 ? high.x : low.x, i & 2 ? high.y : low.y, i & 4 ? high.z : low.z});
  return Solid(-1, -1, corners, 0);
}

// Two balls of 3 cm radius on gantries that slide along x and y, with |y| at most `room`.
Workcell gantries(double room, std::vector<Solid> walls = {}) {
  const Chain chain{
      {{{}, {1, 0, 0}, true, 0, -0.3, 0.3}, {{}, {0, 1, 0}, true, 0, -room, room}}, {}, {0, 0, 1}, 0, {}};
  std::vector<Solid> solids{Solid(0, 1, {Vec3{}}, 0.03), Solid(1, 1, {Vec3{}}, 0.03)};
  std::vector<std::pair<int, int>> pairs{{0, 1}};
  for (const Solid& wall : walls) {
    for (const int ball : {0, 1}) pairs.emplace_back(ball, static_cast<int>(solids.size()));
    solids.push_back(wall);
  }
  return Workcell({chain, chain}, solids, pairs);
}

const std::vector<Config> kStarts{{-0.2, 0}, {0.2, 0}}, kSwapped{{0.2, 0}, {-0.2, 0}};

}  // namespace

TEST(the_gap_to_a_box_is_that_of_the_nearest_point_of_a_capsule) {
  Random random(1);
  const auto point = [&] {
    return Vec3{random.uniform(), random.uniform(), random.uniform()} - Vec3{0.5, 0.5, 0.5};
  };
  const Solid box = block({-0.1, -0.2, -0.01}, {0.1, 0.2, 0.01});
  for (int trial = 0; trial < 300; ++trial) {
    const Vec3 a = point(), b = point();
    double least = kInfinity;
    for (int k = 0; k <= 2000; ++k) {
      const Vec3 p = a + k / 2000.0 * (b - a);
      least = std::min(least, norm(p - Vec3{std::clamp(p.x, -0.1, 0.1), std::clamp(p.y, -0.2, 0.2),
                                            std::clamp(p.z, -0.01, 0.01)}));
    }
    const double found = gap(Solid(0, 0, {a, b}, 0.02), kStill, box, kStill, 10) + 0.02;
    CHECK(found <= least + 1e-9 && found > least - 1e-3);
  }
}

TEST(capsules_and_their_hulls_have_the_same_gap) {
  Random random(2);
  const auto point = [&] { return Vec3{random.uniform(), random.uniform(), random.uniform()}; };
  for (int trial = 0; trial < 300; ++trial) {
    const Vec3 a = point(), b = trial % 3 ? point() : a, c = point(), d = trial % 5 ? point() : c + (b - a);
    const Solid other(1, 0, {c, d}, 0.01);
    const double by_hull = gap(Solid(0, 0, {a, b, a}, 0.01), kStill, other, kStill, 10);
    CHECK(std::abs(gap(Solid(0, 0, {a, b}, 0.01), kStill, other, kStill, 10) - by_hull) < 1e-5);
  }
}

TEST(projection_puts_the_tip_in_its_plane_or_fails_out_of_reach) {
  Chain chain{{{{}, {0, 1, 0}, false, 0, -2, 2}, {{0.3, 0, 0}, {0, 1, 0}, false, 0, -2, 2}},
              {{}, {0.6, 0, 0}},
              {0, 0, 1},
              0.2,
              {}};
  Config q{0.3, 0.4};
  CHECK(chain.project(q) && std::abs(chain.tip_at(q).z - 0.2) < 1e-4);
  chain.plane = 0.7;
  CHECK(!chain.project(q));
}

TEST(a_motion_cannot_jump_a_thin_wall) {
  const Workcell cell = gantries(0.3, {block({0, -0.1, -1}, {1e-4, 0.1, 1})});
  CHECK(!cell.clear(cell.motion(0, {-0.2, 0}, {0.2, 0}).value()));
  CHECK(cell.clear(cell.motion(0, {-0.2, 0.14}, {0.2, 0.14}).value()));
}

TEST(crossing_paths_are_scheduled_but_a_head_on_swap_is_not) {
  const Workcell cell = gantries(0.3);
  for (const bool crossing : {true, false}) {
    Team team(cell);
    team.roadmaps.emplace_back(cell, 0, kStarts[0], kSwapped[0]);
    team.roadmaps.emplace_back(cell, 1, crossing ? Config{0, -0.2} : kStarts[1],
                               crossing ? Config{0, 0.2} : kSwapped[1]);
    Coordination coordination(team, {team.shortest(0), team.shortest(1)});
    CHECK(coordination.schedule().size() == (crossing ? 3u : 0u));
    CHECK(coordination.record(0) == Record{crossing ? 0 : 1});
  }
}

TEST(every_method_swaps_two_balls_and_orders_the_moves_that_could_meet) {
  for (const Method method : {Method::kStac, Method::kStacRandomStops, Method::kCbsmp, Method::kDrrt}) {
    const Outcome outcome = plan(gantries(0.15), kStarts, kSwapped, {method, 3, 200, 20}, Deadline(600));
    CHECK(outcome.solved);
    std::vector<Config> at = kStarts;
    std::vector<std::set<int>> awaited(outcome.moves.size());  // directly, or through another move
    for (size_t m = 0; m < outcome.moves.size(); ++m) {
      const Move& move = outcome.moves[m];
      for (const int k : move.after) {
        awaited[m].insert(k);
        awaited[m].insert(awaited[k].begin(), awaited[k].end());
      }
      CHECK(move.samples.front() == at[move.arm]);
      at[move.arm] = move.samples.back();
      for (const Config& q : move.samples) CHECK(distance(q, at[1 - move.arm]) > 0.06);
      for (size_t k = 0; k < m; ++k) {
        if (awaited[m].count(static_cast<int>(k))) continue;
        for (const Config& q : move.samples) {
          for (const Config& other : outcome.moves[k].samples) CHECK(distance(q, other) > 0.06);
        }
      }
    }
    CHECK(at == kSwapped);
  }
}

TEST(an_escape_moves_one_ball_at_a_time_and_drives_the_other_down_a_corridor) {
  const Workcell cell = gantries(0.01);
  const Postures jammed{{-0.3, 0}, {-0.23, 0}};
  Random random(1);
  EscapeTree tree(cell, jammed);
  tree.grow(8000, random, Deadline(600));
  const Escape escape = tree.towards({{0.23, 0}, {0.3, 0}}, random);
  CHECK(escape.front() == jammed && escape.back()[0][0] > 0.2);
  for (size_t step = 1; step < escape.size(); ++step) {
    const Postures &from = escape[step - 1], &to = escape[step];
    CHECK((from[0] == to[0]) != (from[1] == to[1]));
    CHECK(to[1][0] - to[0][0] > 0.06);
  }
}

TEST(an_untangled_schedule_follows_free_edges_from_the_starts_to_the_goals) {
  const Workcell cell = gantries(0.05);
  const Deadline deadline(600);
  Effort effort;
  std::optional<Solution> found = Untangler(cell, kStarts, kSwapped, 1, deadline, effort).attempt();
  CHECK(found.has_value());
  auto& [team, schedule] = found.value();
  for (const int arm : {0, 1}) {
    CHECK(team.roadmaps[arm].config(schedule.front()[arm]) == kStarts[arm]);
    CHECK(team.roadmaps[arm].config(schedule.back()[arm]) == kSwapped[arm]);
  }
  for (size_t step = 1; step < schedule.size(); ++step) {
    const State &from = schedule[step - 1], &to = schedule[step];
    for (const int arm : {0, 1}) CHECK(team.roadmaps[arm].action(from[arm], to[arm]) >= 0);
    CHECK(!team.any_clash(from, to, [](int, int) { return true; }));
  }
}

TEST(untangling_finds_no_swap_in_a_corridor) {
  const Workcell cell = gantries(0.02);
  const Deadline deadline(600);
  Effort effort;
  CHECK(!Untangler(cell, kStarts, kSwapped, 1, deadline, effort).attempt());
}

TEST(smoothing_leaves_no_sharp_corner_on_the_way_round_a_wall) {
  const Workcell cell = gantries(0.3, {block({0, -0.3, -1}, {0.01, 0, 1})});
  const std::vector<Config> starts{{-0.2, -0.2}, {0.28, 0.28}}, goals{{0.2, -0.2}, {0.28, 0.28}};
  std::vector<Vec3> way;
  for (const Move& move : plan(cell, starts, goals, {}, Deadline(600)).moves) {
    for (size_t s = 1; move.arm == 0 && s < move.samples.size(); ++s) {
      way.push_back({move.samples[s][0], move.samples[s][1], 0});
    }
  }
  CHECK(way.size() > 100);
  for (size_t s = 2; s < way.size(); ++s) {
    const Vec3 before = way[s - 1] - way[s - 2], after = way[s] - way[s - 1];
    CHECK(dot(before, after) > std::cos(0.3) * norm(before) * norm(after));
  }
}

TEST(a_swap_in_a_corridor_ends_unsolved_at_the_deadline) {
  CHECK(!plan(gantries(0.02), kStarts, kSwapped, {}, Deadline(0.1)).solved);
}
