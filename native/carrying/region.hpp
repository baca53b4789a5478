// A convex polytope of states, every one of them free of collisions and within reach.
//
// A state's coordinates are the object's x, y and heading, then each robot's x and y. Points of the object
// are linearised in the heading, and each face gives way by a bound on the error, so nothing is sampled.
#pragma once

#include "carrying/problem.hpp"

namespace cohaul::carrying {

// normal · coordinates >= offset
struct Face {
  std::vector<double> normal;
  double offset;
  // What it guards: 0 the object and the arms, 1 + 2i robot i, 2 + 2i its tether, -1 only the region's size.
  int guard;
};

struct Region {
  State from, to;  // the straight piece of seed path that it holds
  std::vector<Face> faces;
};

std::vector<double> coordinates(const State& state);

// The region that keeps `margin` from obstacles and lets the heading pass the ends' by `play`, if it holds
// both.
std::optional<Region> region_around(const Problem& problem, const Formation& formation, const State& from,
                                    const State& to, double margin, double play);

}  // namespace cohaul::carrying
