// Makes any collision-free plan one that robots with two wheels can drive.
//
// Each robot keeps its way, with the corners rounded, and gets a time of its own. It enters a place only
// when all have left it whom the plan sends there earlier, so a turn delays only those who come after it.
// Robots that wait for each other in a circle creep on together, never far apart in the plan's time.
#pragma once

#include "routing/wheel_path.hpp"

namespace cohaul::routing {

struct SteeredPlan {
  Plan plan;
  std::vector<double> headings;  // one for each of the plan's points
};

// A robot may leave its way by `leeway`, and two robots may lose 40% of the gap that is then left between
// them. The team drives no faster than in `plan`, and keeps its pauses.
SteeredPlan steer(const Plan& plan, const std::vector<Facing>& facings, double radius, double leeway,
                  WheelLimits limits, Watch& watch);

}  // namespace cohaul::routing
