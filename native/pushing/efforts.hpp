// How hard the robots of a hold must push, and the holds that share a load best: rows of robots side by side.
// runtime/planners/pushing/mechanics.py defines the effort.
#pragma once

#include "pushing/mechanics.hpp"

namespace cohaul::pushing {

using Hold = std::vector<int>;  // sites

// The unit wrenches that some twists need.
class Wrenches {
 public:
  Wrenches(const std::vector<Twist>& twists, double gyration);

  // Writes one effort for each twist. Each wrench must lie `spare` inside the friction cones.
  void efforts(const Ring& ring, const Hold& hold, double friction, double spare, double* out) const;

 private:
  std::vector<float> x_, y_, moment_;  // one array for each part, so that the loop over them vectorises
};

// Every row of `count` usable sites in which each is the first that lies a `gap` beyond the one before, for
// any of the gaps. The rows and their sites are sorted.
std::vector<Hold> find_rows(const Ring& ring, SiteSet usable, int count, const std::vector<double>& gaps);

}  // namespace cohaul::pushing
