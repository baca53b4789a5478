// Carrying one object with a team of mobile manipulators (Alvear, Turkiyyah and Park, Appendix B).
#pragma once

#include <optional>
#include <vector>

#include "geometry/world.hpp"

namespace cohaul::carrying {

constexpr double kShortestArm = 0.365, kLongestArm = 0.685;  // m; the arm's range, less tracking error
constexpr double kBodyGap = 0.02;                            // m between robots, and to the object
constexpr double kLeastSlack = 0.04, kMostSlack = 0.25;      // m
constexpr double kRobotRoom = 0.02;                          // m from a robot on a seed path to an obstacle

struct Problem {
  World floor;  // what robots avoid
  World tall;   // what the object and the arms avoid
  Shape object;
  Pose start;
  Vec2 goal;
  std::optional<double> goal_heading;
  double robot_radius;
};

// A grasp configuration, in the object's frame.
struct Grasp {
  Vec2 point, base;
  double slack;  // how far the robot may stray from `base`: the paper's r_collision
};

using Formation = std::vector<Grasp>;

struct State {
  Pose object;
  std::vector<Vec2> robots;
};

inline Vec2 placed(const Pose& pose, Vec2 local) {
  return pose.position + rotated(local, direction(pose.heading));
}

// The place for a robot that is nearest to `wanted`, if pushing it off the obstacles finds one.
inline std::optional<Vec2> footing(const Problem& problem, Vec2 wanted) {
  const double room = problem.robot_radius + kRobotRoom;
  for (int push = 0; push < 8; ++push) {
    const Slope slope = problem.floor.slope(wanted, room);
    if (slope.distance > room - 1e-3) return wanted;
    if (slope.distance <= 0) break;
    wanted = wanted + slope.away * (room - slope.distance);
  }
  return std::nullopt;
}

}  // namespace cohaul::carrying
