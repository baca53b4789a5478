// From a schedule of roadmap edges to rounded paths, cut into moves that wait only where they must.
#pragma once

#include <vector>

#include "arms/planner.hpp"

namespace cohaul::arms {

std::vector<Move> smoothed(const Workcell& cell, Team& team, const Schedule& schedule, Random& random);

}  // namespace cohaul::arms
