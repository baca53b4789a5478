// TrySwap as the GCo paper has it: Algorithm 2, from line 24.
#pragma once

#include <unordered_map>

#include "routing/team.hpp"

namespace cohaul::routing {

class PaperSwaps {
 public:
  explicit PaperSwaps(Roadmap& roadmap) : roadmap_(roadmap) {}

  // Line 4: every robot, in order of priority, considers every one below it.
  void run(Team& team);

 private:
  struct Measured {
    Vec2 from, goal;
    double length;
  };

  bool try_swap(Team& team, int high, int low);
  double least_length(const Team& team, int robot, int owner) const;
  std::optional<Way> way_to_goal_of(const Team& team, int robot, int owner);

  Roadmap& roadmap_;
  std::unordered_map<std::int64_t, Measured> measured_;  // by robot and owner of the goal
};

}  // namespace cohaul::routing
