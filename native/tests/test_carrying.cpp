#include <numeric>
#include <random>

#include "carrying/corridor.hpp"
#include "carrying/search.hpp"
#include "tests/check.hpp"

using namespace cohaul;
using namespace cohaul::carrying;

namespace {
Shape box(Vec2 low, Vec2 high) { return {{low, {high.x, low.y}, high, {low.x, high.y}}, 0}; }

// A bar lies across the way, before a wall with a door.
Problem doorway(double width) {
  const World world({{-3, -1.6}, {3, 1.6}},
                    {box({-0.4, width / 2}, {0.4, 1.6}), box({-0.4, -1.6}, {0.4, -width / 2})});
  return {world, world, box({-0.5, -0.04}, {0.5, 0.04}), {{-1.6, 0}, 1.4}, {1.7, 0.1}, std::nullopt, 0.3};
}

const std::vector<Grasp> kGrasps = {{{-0.5, 0}, {-1.05, 0}, 0.23},
                                    {{0.5, 0}, {1.05, 0}, 0.23},
                                    {{0, 0.04}, {0, 0.59}, 0.23},
                                    {{0, -0.04}, {0, -0.59}, 0.23},
                                    {{0.5, 0.04}, {0.9, 0.42}, 0.23}};
const Deadline kNever(1e9);

bool inside(const Region& region, const std::vector<double>& point) {
  return std::all_of(region.faces.begin(), region.faces.end(), [&](const Face& face) {
    return std::inner_product(point.begin(), point.end(), face.normal.begin(), 0.0) >= face.offset;
  });
}
}  // namespace

TEST(turning_reaches_an_arc_that_wraps_round_and_no_other) {
  const Headings wrapping = only(62) | only(63) | only(0) | only(1), apart = only(3) | only(4);
  CHECK(arcs_of(only(63), wrapping | apart) == wrapping);
  CHECK(turn_into(1, only(62), wrapping) == -3);
  CHECK(turn_into(0, only(2), ~only(1)) == -62);
}

TEST(robots_in_line_pass_a_door_that_robots_abreast_cannot) {
  Search search(doorway(0.75), kGrasps);
  CHECK(!search.way({0, 1}, kNever).empty());
  CHECK(search.way({2, 3}, kNever).empty());
  CHECK(!search.formation({1, 4}) && search.way({1, 4}, kNever).empty());
  CHECK(search.way({0, 1}, Deadline(0)).empty());
}

TEST(every_state_in_a_region_is_free_and_within_reach) {
  Search search(doorway(0.75), kGrasps);
  const Problem& problem = search.problem();
  const Formation formation = *search.formation({0, 1});
  const auto regions =
      corridor(problem, formation, with_robots(problem, formation, search.way({0, 1}, kNever, 0.1)));
  CHECK(regions.size() > 1);
  std::mt19937 random(1);
  std::normal_distribution<double> step(0, 0.03);
  for (const Region& region : regions) {
    CHECK(inside(region, coordinates(region.from)) && inside(region, coordinates(region.to)));
    // A random walk that stays inside.
    std::vector<double> here = coordinates(region.from);
    for (int i = 0; i < 1500; ++i) {
      std::vector<double> next = here;
      next[i % next.size()] += step(random);
      if (!inside(region, next)) continue;
      here = next;
      const Pose pose{{here[0], here[1]}, here[2]};
      const Shape outline = problem.object.placed(pose);
      CHECK(problem.tall.clearance(outline, 1) > 0.0099);
      for (int robot = 0; robot < 2; ++robot) {
        const Vec2 centre{here[3 + 2 * robot], here[4 + 2 * robot]},
            hand = placed(pose, formation[robot].point);
        CHECK(problem.floor.clearance(centre, 1) > 0.3099 && outline.distance(centre) > 0.3);
        CHECK(problem.tall.clearance(centre, hand, 1) > 0.0099);
        CHECK(norm(centre - hand) >= kShortestArm && norm(centre - hand) <= kLongestArm);
      }
    }
  }
}
