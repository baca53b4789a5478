// From an outline to what two wheels can drive: straights, arcs, and turns on the spot.
#pragma once

#include "routing/outline.hpp"

namespace cohaul::routing {

struct WheelLimits {
  double speed, acceleration, turn_rate;
  double lever;          // m; a turn gathers speed as a point this far out would drive
  double turn_cost = 0;  // m/s of `speed` that each rad/s takes, where the motors are the limit
};

struct Facing {
  bool differential = true;  // otherwise it turns only at the end
  double first = 0;
  double last = NAN;        // NaN: any will do
  bool either_way = false;  // the reverse of `last` will do too
};

// A stretch of even curvature. Speeds are of `length`, which counts the drive or the turn, whichever is more.
struct Stretch {
  Vec2 from;
  double course, distance, bend;  // the direction of travel at first, the way driven, and the course's change
  double heading, turn;           // at first, and its change
  double begin, end;              // along the outline
  double length = 0;
  double top_speed = 0, entry_speed = HUGE_VAL;

  Vec2 place(double share) const;
};

// The stretches lie within `tolerance` of the outline, and none drives further than `longest`. From each
// entry speed, the robot can slow down for all that follows. A last stretch of no length is where it rests.
std::vector<Stretch> wheel_path(const Outline& outline, const Facing& facing, const WheelLimits& limits,
                                double tolerance, double longest);

}  // namespace cohaul::routing
