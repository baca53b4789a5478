#include "routing/tswap.hpp"

namespace cohaul::routing {

void Tswap::step(Team& team, double stride, bool may_swap) {
  neighbours_.update(team.at, spacing_ + 2 * stride);

  std::vector<Vec2> next = team.at;
  std::vector<int> blocker(team.size(), -1);
  for (int robot = 0; robot < team.size(); ++robot) {
    if (team.arrived(robot)) continue;
    const Vec2 to = team.ahead(robot, stride);
    for (const int other : neighbours_.of(robot)) {
      if (!may_pass(team, spacing_, robot, to, other, next[other])) blocker[robot] = other;
    }
    if (blocker[robot] < 0) next[robot] = to;
  }
  for (int robot = 0; robot < team.size(); ++robot) move_robot(team, robot, next[robot], roadmap_);

  for (int robot = 0; may_swap && robot < team.size(); ++robot) {
    if (blocker[robot] < 0) continue;
    std::vector<int> chain{robot, blocker[robot]};
    if (!team.arrived(chain.back())) {
      while (blocker[chain.back()] > robot && chain.size() < blocker.size())
        chain.push_back(blocker[chain.back()]);
      if (blocker[chain.back()] != robot) continue;
    }
    pass_goals_on(team, chain);
  }
}

void Tswap::pass_goals_on(Team& team, const std::vector<int>& cycle) {
  std::vector<Target> passed;
  for (size_t k = 0; k < cycle.size(); ++k) {
    std::optional<Way> way = roadmap_.find(team.at[cycle[(k + 1) % cycle.size()]], team.goal(cycle[k]));
    if (!way) return;
    passed.push_back(team.targets[cycle[k]]);
    passed.back().way = std::move(*way);
  }
  for (size_t k = 0; k < cycle.size(); ++k)
    team.targets[cycle[(k + 1) % cycle.size()]] = std::move(passed[k]);
}

}  // namespace cohaul::routing
