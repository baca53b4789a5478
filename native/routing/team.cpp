#include "routing/team.hpp"

namespace cohaul::routing {
namespace {
constexpr double kParting = 0.1;      // distance that robots too close together gain per metre moved
constexpr int kLookAhead = 2;         // waypoints
constexpr int kMostDetours = 4;       // before a way is found afresh
constexpr double kOnCourse2 = 1e-24;  // m^2 off the line to a waypoint that are only rounding
}  // namespace

bool may_pass(const Team& team, double spacing, int a, Vec2 a_to, int b, Vec2 b_to) {
  const double closest2 = squared_closest_approach(team.at[a], a_to, team.at[b], b_to);
  if (closest2 >= (spacing - kRounding) * (spacing - kRounding)) return true;
  const Vec2 apart = team.at[a] - team.at[b];
  const Vec2 goals_apart = team.goal(a) - team.goal(b);
  if (std::min(dot(apart, apart), dot(goals_apart, goals_apart)) >= spacing * spacing) return false;

  const double closest = std::sqrt(closest2) + kRounding;
  const double now = norm(apart);
  const bool homing = !team.targets[a].diversion && !team.targets[b].diversion &&
                      norm(a_to - team.goal(a)) < spacing && norm(b_to - team.goal(b)) < spacing;
  const double wanted = homing ? std::min(spacing, norm(goals_apart)) : spacing;
  const double moved = std::max(norm(a_to - team.at[a]), norm(b_to - team.at[b]));
  return closest >= std::min(wanted, now) &&
         norm(a_to - b_to) + kRounding >= std::min(wanted, now + kParting * moved);
}

int entry_into(const Way& way, Vec2 point, const Roadmap& roadmap) {
  for (int skipped = std::min(kLookAhead, way.size() - 1); skipped >= 0; --skipped) {
    if (roadmap.in_sight(point, way.aim(skipped))) return skipped;
  }
  return -1;
}

void move_robot(Team& team, int robot, Vec2 to, Roadmap& roadmap) {
  const Vec2 from = team.at[robot];
  if (from == to) return;
  Target& target = team.targets[robot];
  Way& way = target.way;
  team.at[robot] = to;
  const bool on_course = squared_distance_to_segment(to, from, way.aim()) < kOnCourse2;
  if (!on_course && !roadmap.in_sight(to, way.aim())) {
    if (const int entry = entry_into(way, to, roadmap); entry > 0) return way.skip(entry);
    way.prepend(from);
    if (++target.detours < kMostDetours) return;
    target.detours = 0;
    if (std::optional<Way> fresh = roadmap.find(to, way.goal())) way = std::move(*fresh);
    return;
  }
  while (way.size() > 1 &&
         (to == way.aim() || (norm(way.aim() - to) < roadmap.leg() && roadmap.in_sight(to, way.aim(1))))) {
    way.skip(1);
  }
}

}  // namespace cohaul::routing
