#include <queue>
#include <random>

#include "pushing/dstar_lite.hpp"
#include "tests/check.hpp"

using namespace cohaul;
using namespace cohaul::pushing;

namespace {

const Box kRoom{{-1, -1}, {1, 1}};
const Deadline kNoHurry(1e9);

Shape square(double half, Vec2 at = {}) {
  return Shape({{half, half}, {-half, half}, {-half, -half}, {half, -half}}, 0).placed({at, 0});
}

// Sixteen sites along each face of a square, for robots of 5 cm.
Ring ring_of_square(double half) {
  Ring ring{{}, {}, ~SiteSet{0}, 0.05, 0.11, 0.9 * half};
  for (int site = 0; site < kSites; ++site) {
    const Vec2 normal = direction(site / 16 * kPi / 2);
    ring.sites.push_back(rotated({half + 0.05, (site % 16 - 7.5) / 8 * half}, normal));
    ring.normals.push_back(normal);
  }
  return ring;
}

Lattice lattice_of(const std::vector<Shape>& obstacles, int robots = 3) {
  LatticeOptions options;
  options.cell = 0.1, options.headings = 8, options.robots = robots;
  return {World(kRoom, obstacles), square(0.12), ring_of_square(0.12), options};
}

State state_near(Lattice& lattice, double x, double y) { return lattice.states_around({{x, y}, 0}).at(0); }

// Forwards, with no heuristic and no memory, so it shares nothing with D* Lite but the edge costs.
Cost dijkstra(Lattice& lattice, State start, State goal) {
  std::vector<bool> done(lattice.size());
  std::priority_queue<std::pair<Cost, State>> open;
  std::vector<Cost> best(lattice.size(), kNoWay);
  for (open.emplace(0, start); !open.empty();) {
    const Cost cost = -open.top().first;
    const State state = open.top().second;
    open.pop();
    if (state == goal) return cost;
    if (done[state] || !lattice.fits(state)) continue;
    done[state] = true;
    lattice.for_each_neighbour<1>(state, [&](int move, State next) {
      const Cost through = cost + lattice.cost(state, move, next);
      if (through < best[next]) open.emplace(-(best[next] = through), next);
    });
  }
  return kNoWay;
}

Cost cost_along(Lattice& lattice, const std::vector<State>& states) {
  Cost total = 0;
  for (size_t i = 1; i < states.size(); ++i) {
    lattice.for_each_neighbour<1>(states[i - 1], [&](int move, State next) {
      if (next == states[i]) total += lattice.cost(states[i - 1], move, next);
    });
  }
  return total;
}

}  // namespace

TEST(dstar_lite_agrees_with_dijkstra_after_penalties_obstacles_and_start_moves) {
  int found = 0;
  for (unsigned seed = 0; seed < 6; ++seed) {
    std::mt19937 random(seed);
    const auto anywhere = [&] { return Vec2{random() % 140 / 100.0 - 0.7, random() % 140 / 100.0 - 0.7}; };
    std::vector<Shape> obstacles;
    const int robots = 1 + seed % 2;
    Lattice lattice = lattice_of(obstacles, robots);
    const State goal = state_near(lattice, 0.6, 0.6);
    DStarLite search(lattice, {goal});
    State start = state_near(lattice, -0.6, -0.6);
    for (int change = 0; change < 16; ++change) {
      const Path path = search.plan(start, kNoHurry);
      CHECK(path.cost == dijkstra(lattice, start, goal));
      CHECK(path.cost == search_from_scratch(lattice, start, {goal}));
      if (path.states.size() > 1) {
        ++found;
        CHECK(path.states.back() == goal && cost_along(lattice, path.states) == path.cost);
        const size_t edge = random() % (path.states.size() - 1);
        search.edges_rose(
            lattice.penalize(path.states[edge], path.states[edge + 1], random() % 3, random() % 900));
      }
      if (change % 3 == 0) {
        const Shape changed = obstacles.size() < 2 ? square(0.06, anywhere()) : obstacles.front();
        obstacles.size() < 2 ? obstacles.push_back(changed) : void(obstacles.erase(obstacles.begin()));
        search.edges_changed(lattice.replace_world(World(kRoom, obstacles), {changed.box()}));
      }
      if (change % 6 == 0) {
        search.edges_changed(lattice.forgive());
        Lattice fresh = lattice_of(obstacles, robots);
        CHECK(search.plan(start, kNoHurry).cost == dijkstra(fresh, start, goal));
      }
      if (const auto around = lattice.states_around({anywhere(), random() % 6 * 1.0}); !around.empty()) {
        start = around.front();
      }
    }
  }
  CHECK(found > 40);
}

TEST(no_path_and_out_of_time_are_told_apart) {
  Lattice walled = lattice_of({Shape({{0, -1}, {0.05, -1}, {0.05, 1}, {0, 1}}, 0)});
  DStarLite search(walled, {state_near(walled, 0.6, 0)});
  CHECK(search.plan(state_near(walled, -0.6, 0), Deadline(0)).outcome == Outcome::kOutOfTime);
  CHECK(search.plan(state_near(walled, -0.6, 0), kNoHurry).outcome == Outcome::kNoPath);
  CHECK(search.plan(state_near(walled, 0.5, 0.5), kNoHurry).outcome == Outcome::kFound);
}

TEST(a_lattice_past_the_limit_is_refused) {
  try {
    Lattice(World({{0, 0}, {1e3, 1e3}}, {}), square(0.12), ring_of_square(0.12), {});
    CHECK(false);
  } catch (const std::length_error& error) {
    CHECK(std::string(error.what()).find("64 million") != std::string::npos);
  }
}

TEST(a_square_is_pushed_straight_from_behind_and_spun_by_a_couple) {
  const Ring ring = ring_of_square(0.15);
  const SiteSet rear = SiteSet{0xffff} << 32, rear_left = SiteSet{0xff} << 32;
  const Grips straight = find_grips(ring, {{1, 0}, 0}, 0.3);
  CHECK(straight.alone == (only(39) | only(40)));
  CHECK(straight.has_pair_among(rear) && !straight.has_pair_among(rear_left) &&
        !straight.has_pair_among(~rear));
  const Grips spin = find_grips(ring, {{0, 0}, 1}, 0.3);
  CHECK(spin.alone == 0 && spin.has_pair_among(ring.usable) && !spin.has_pair_among(rear));
}
