// The order in which a plan's robots pass each place, kept when their clocks drift apart. After Hönig et al.,
// "Persistent and Robust Execution of MAPF Schedules in Warehouses", 2019.
#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "geometry/primitives.hpp"

namespace cohaul::routing {

// A clock counts samples of the plan, and may lie between two.
class PassingOrder {
 public:
  // `points` holds frames of `robots` each, evenly spaced in time. Centres within `spacing` share a place.
  PassingOrder(std::vector<Vec2> points, int robots, double spacing);

  int robots() const { return robots_; }

  // How far each clock may advance towards `wanted`. A robot must be able to go `run_on` samples further
  // without entering a place that another has yet to leave, unless it stays behind that one's clock, as in
  // the plan itself. So the robot that is furthest behind never waits, and nobody waits in a circle.
  std::vector<double> allowed(const std::vector<double>& clocks, std::vector<double> wanted,
                              double run_on) const;

 private:
  struct Visit {
    Vec2 place;
    int robot, first, last;
  };
  struct Wait {
    int robot, leader;
    double before;
  };

  std::int64_t cell_of(Vec2 point, int columns = 0, int rows = 0) const;
  void find_waits(int robot, const std::vector<double>& clocks, double until, std::vector<Wait>& waits) const;

  std::vector<Vec2> points_;
  int robots_, frames_;
  double spacing_;
  std::unordered_map<std::int64_t, std::vector<Visit>> visits_;
};

}  // namespace cohaul::routing
