// Turns the steps of a search into short, gently curving motion, giving up no clearance that is needed.
#pragma once

#include "routing/free_space.hpp"

namespace cohaul::routing {

// The first and last frames stay as they are.
void smooth(Frames& frames, const FreeSpace& space, Watch& watch);

// Only the shortcuts, for frames that are timed and rounded otherwise.
void pull_taut(Frames& frames, const FreeSpace& space, Watch& watch);

}  // namespace cohaul::routing
