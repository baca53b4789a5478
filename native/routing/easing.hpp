// Brings tracks within the acceleration limit, by averaging each over a sliding window of time.
//
// A window of W = 2 v / a turns any jump of velocity into a ramp of at most a, and delays an arrival by W
// however often the robot turns. Averaging cuts corners: a track that keeps R from a point, at speeds up to
// v, keeps R - v^2 s^2 / (2 R), where s^2 is the variance of the window. The offset between two robots is
// averaged alike, at twice the speed and distance. So tracks are planned with that much more reach.
#pragma once

#include "routing/own_time.hpp"

namespace cohaul::routing {

struct Easing {
  double speed;
  double window, interval;  // s of the average, and between two waypoints
  double reach;             // that the tracks must keep
};

// For `robots` that keep `reach` in the end and up to `room` before, and drive about `distance` at most.
Easing easing_for(const Limits& limits, double reach, double room, int robots, double distance);

// Continues a plan that is at rest where the tracks begin, leaving space for `spare` more frames.
void append_eased(Plan& plan, const std::vector<Track>& tracks, const Easing& easing, int spare,
                  Watch& watch);

}  // namespace cohaul::routing
