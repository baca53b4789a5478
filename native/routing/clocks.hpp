// Gives frames their times, with a clock of its own for each part of the team that keeps clear of the rest.
#pragma once

#include "routing/problem.hpp"

namespace cohaul::routing {

// Never slower than `timed`. Robots on different clocks stay `spacing` apart, and have room to stop.
Plan timed_apart(const Frames& frames, const Limits& limits, double spacing, Watch& watch);

}  // namespace cohaul::routing
