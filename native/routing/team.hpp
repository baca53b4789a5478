// The state that a search advances one step at a time.
#pragma once

#include "routing/neighbours.hpp"
#include "routing/roadmap.hpp"

namespace cohaul::routing {

// A robot's entry in the GCo paper's target map g: a goal, with all that changes hands with it in a swap.
struct Target {
  Way way;
  double priority = 0;               // steps since the goal was last held, plus a fraction that breaks ties
  double least_distance = HUGE_VAL;  // so far
  int detours = 0;                   // waypoints added since the way was found
  bool diversion = false;            // to a random place, which another robot may be sent to as well
};

struct Team {
  std::vector<Vec2> at;
  std::vector<Target> targets;

  int size() const { return static_cast<int>(at.size()); }
  Vec2 goal(int robot) const { return targets[robot].way.goal(); }
  bool arrived(int robot) const { return at[robot] == goal(robot); }
  double distance(int robot) const { return targets[robot].way.length_from(at[robot]); }
  // The end of a move of at most `length` along the robot's way.
  Vec2 ahead(int robot, double length) const {
    const Vec2 aim = targets[robot].way.aim();
    const double gap = norm(aim - at[robot]);
    return gap <= length ? aim : between(at[robot], aim, length / gap);
  }
};

// Whether two robots may make these moves together. Robots that begin with less than `spacing` between
// their centres must part, and those whose goals have less may close in as far near them.
bool may_pass(const Team& team, double spacing, int a, Vec2 a_to, int b, Vec2 b_to);

// Moves a robot, and keeps the next waypoint of its way in sight.
void move_robot(Team& team, int robot, Vec2 to, Roadmap& roadmap);

// How many waypoints of `way` a robot at `point` can skip, or -1 if it sees none of the next few.
int entry_into(const Way& way, Vec2 point, const Roadmap& roadmap);

// Moves a team by one step.
class Stepper {
 public:
  virtual ~Stepper() = default;
  virtual void step(Team& team, double stride, bool may_swap) = 0;
};

}  // namespace cohaul::routing
