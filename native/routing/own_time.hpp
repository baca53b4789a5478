// Gives each robot its own time. The order in which robots pass each place is kept, and nothing else.
#pragma once

#include "routing/problem.hpp"

namespace cohaul::routing {

// One robot's motion, straight and steady between its knots. Its speed may jump.
class Track {
 public:
  struct Knot {
    double distance;  // that a robot at full speed has driven by then; it stands for the time
    Vec2 at;
  };

  explicit Track(Vec2 start) : knots_{{0, start}} {}

  const std::vector<Knot>& knots() const { return knots_; }
  const Knot& last() const { return knots_.back(); }
  // Stands until `begin`, and then goes to `to`.
  void add(double begin, double end, Vec2 to);

 private:
  std::vector<Knot> knots_;
};

// All robots take each step together.
std::vector<Track> in_step(const Frames& frames, double longest_step);

// Each step is cut into `pieces`, and a robot drives each piece as soon as those before it have left.
// Robots that were `spacing` apart stay so.
std::vector<Track> each_in_its_own_time(const Frames& frames, double spacing, int pieces, Watch& watch);

}  // namespace cohaul::routing
