// One robot's way through a plan as a few straight legs, and when the plan has it where on them.
#pragma once

#include "routing/problem.hpp"

namespace cohaul::routing {

// `along` is always metres along the legs from the first corner.
class Outline {
 public:
  // At any time, the place on the legs is within about `tolerance` of the plan's own.
  Outline(const std::vector<double>& times, const std::vector<Vec2>& places, double tolerance);

  const std::vector<Vec2>& corners() const { return corners_; }  // with both ends

  double reached(double time) const;
  double arrival(double along) const;
  double departure(double along) const;  // infinite from the end

 private:
  struct Mark {
    double time, along;
  };

  void mark(double time, double along);
  double time_before(std::vector<Mark>::const_iterator next, double along) const;

  std::vector<Vec2> corners_;
  std::vector<Mark> marks_;
};

}  // namespace cohaul::routing
