// Routes a crowd with labelled goals: onto a grid, across it, and off it again.
#pragma once

#include <optional>

#include "routing/free_space.hpp"

namespace cohaul::routing {

struct CrowdResult {
  std::optional<Plan> plan;
  std::optional<double> impossible_at;  // the pitch of a grid on which every arrangement was tried
};

// Finds nothing if no grid of up to `most_cells` fits the floor, or the work that `effort` allows is spent.
CrowdResult route_crowd(const Problem& problem, const FreeSpace& space, const Limits& limits,
                        double most_cells, Watch& watch);

}  // namespace cohaul::routing
