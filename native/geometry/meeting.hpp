// Where discs that go straight between samples first come too close. It shares no code with the planners.
#pragma once

#include <array>
#include <optional>

#include "geometry/primitives.hpp"

namespace cohaul {

// The first (step, disc, disc) in which two centres are within `spacing`. `xy` holds frames of `discs`
// points.
std::optional<std::array<int, 3>> first_meeting(const double* xy, int frames, int discs, double spacing);

}  // namespace cohaul
