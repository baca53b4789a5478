// A chain of overlapping regions along a seed path. The Bezier programme over such a chain always has a
// solution: the seed's straight pieces, with a stop at each corner.
#pragma once

#include "carrying/region.hpp"

namespace cohaul::carrying {

// The robots nearest to their bases at each pose; none if one of them has no footing.
std::vector<State> with_robots(const Problem& problem, const Formation& formation,
                               const std::vector<Pose>& poses);

// From the first state to the last, with as few regions as a greedy choice gives; none if a step has none.
std::vector<Region> corridor(const Problem& problem, const Formation& formation, std::vector<State> seed);

}  // namespace cohaul::carrying
