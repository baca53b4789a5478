#include "routing/paper_swaps.hpp"

namespace cohaul::routing {
namespace {
constexpr double kGain = 1e-6;  // m by which the higher robot must get closer

std::int64_t key_of(const Team& team, int robot, int owner) {
  return std::int64_t{robot} * team.size() + owner;
}
}  // namespace

void PaperSwaps::run(Team& team) {
  std::vector<int> order(team.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return team.targets[a].priority > team.targets[b].priority; });
  for (int high = 0; high < team.size(); ++high) {
    for (int low = high + 1; low < team.size() && !team.arrived(order[high]); ++low) {
      // The priority has gone to the other robot, and with it this turn.
      if (try_swap(team, order[high], order[low])) std::swap(order[high], order[low]);
    }
  }
}

bool PaperSwaps::try_swap(Team& team, int high, int low) {
  const double high_now = team.distance(high), both_now = high_now + team.distance(low);
  // Line 28: the higher robot gains, and the team does not lose.
  const auto pays = [&](double high_then, double low_then) {
    return high_then < high_now - kGain && high_then + low_then <= both_now + kRounding;
  };
  if (!pays(norm(team.goal(low) - team.at[high]), norm(team.goal(high) - team.at[low]))) return false;
  const double low_least = least_length(team, low, high);
  if (!pays(least_length(team, high, low), low_least)) return false;
  std::optional<Way> high_way = way_to_goal_of(team, high, low);
  if (!high_way || !pays(high_way->length_from(team.at[high]), low_least)) return false;
  std::optional<Way> low_way = way_to_goal_of(team, low, high);
  if (!low_way || !pays(high_way->length_from(team.at[high]), low_way->length_from(team.at[low])))
    return false;

  // Lines 29 and 30: goals and priorities change hands.
  std::swap(team.targets[high], team.targets[low]);
  team.targets[high].way = std::move(*high_way);
  team.targets[low].way = std::move(*low_way);
  return true;
}

// A way that was measured before has shrunk by no more than the robot has moved.
double PaperSwaps::least_length(const Team& team, int robot, int owner) const {
  const double straight = norm(team.goal(owner) - team.at[robot]);
  const auto known = measured_.find(key_of(team, robot, owner));
  if (known == measured_.end() || !(known->second.goal == team.goal(owner))) return straight;
  const double moved = norm(team.at[robot] - known->second.from);
  return moved > roadmap_.leg() ? straight : std::max(straight, known->second.length - moved);
}

std::optional<Way> PaperSwaps::way_to_goal_of(const Team& team, int robot, int owner) {
  std::optional<Way> way = roadmap_.find(team.at[robot], team.goal(owner));
  const double length = way ? way->length_from(team.at[robot]) : HUGE_VAL;
  measured_[key_of(team, robot, owner)] = {team.at[robot], team.goal(owner), length};
  return way;
}

}  // namespace cohaul::routing
