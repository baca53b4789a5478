// For every robot and vertex, which neighbours are closer to that robot's goal.
#pragma once

#include "routing/floor_grid.hpp"

namespace cohaul::routing {

// Neighbours on a square grid differ by exactly one step, so two bits of each distance are enough.
class GoalFields {
 public:
  GoalFields(const GridTask& task, Watch& watch);

  // `from` and `to` are neighbours.
  bool is_closer(int robot, Vertex from, Vertex to) const {
    return ((bits(robot, from) - bits(robot, to)) & 3) == 1;
  }
  // From the robot's start.
  int steps(int robot) const { return steps_[robot]; }
  int most_steps() const { return *std::max_element(steps_.begin(), steps_.end()); }

 private:
  unsigned bits(int robot, Vertex vertex) const {
    return packed_[robot * bytes_each_ + (vertex >> 2)] >> (2 * (vertex & 3));
  }

  size_t bytes_each_;
  std::vector<std::uint8_t> packed_;
  std::vector<int> steps_;
};

}  // namespace cohaul::routing
