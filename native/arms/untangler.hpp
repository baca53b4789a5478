// For arms that box each other in: leads them out of their start or goal, and lets StAC plan the rest.
#pragma once

#include <optional>

#include "arms/escape_tree.hpp"
#include "arms/team.hpp"

namespace cohaul::arms {

struct Solution {
  Team team;
  Schedule schedule;
};

class Untangler {
 public:
  Untangler(const Workcell& cell, const Postures& starts, const Postures& goals, std::uint64_t seed,
            const Deadline& deadline, Effort& effort);

  // Each attempt grows the trees further.
  std::optional<Solution> attempt();

 private:
  // Leaves the start by `out`, and reaches the goal by `in` backwards.
  std::optional<Solution> join(const Escape& out, const Escape& in);

  const Workcell& cell_;
  Postures starts_, goals_;
  EscapeTree from_start_, from_goal_;
  Random random_;
  const Deadline& deadline_;
  Effort& effort_;
};

}  // namespace cohaul::arms
