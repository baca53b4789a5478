// A complete search over the configurations of a team on the grid, after Okumura, "LaCAM: Search-Based
// Algorithm for Quick Multi-Agent Pathfinding", 2023.
#pragma once

#include "routing/goal_fields.hpp"

namespace cohaul::routing {

using Steps = std::vector<Configuration>;  // from the starts to the goals

struct JointResult {
  Steps steps;             // empty if none were found
  bool exhausted = false;  // every configuration that the team can reach was tried
  double work = 0;         // about one for each robot in each step tried
};

JointResult search_jointly(const GridTask& task, const GoalFields& fields, std::uint64_t seed,
                           double most_work, Watch& watch);

// The last arrival plus the mean arrival, in steps.
double cost_of(const Steps& steps);

}  // namespace cohaul::routing
