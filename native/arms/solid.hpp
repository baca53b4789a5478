// Convex collision shapes and the gap between two of them.
#pragma once

#include <vector>

#include "arms/spatial.hpp"

namespace cohaul::arms {

constexpr double kFarApart = 0.06;  // m; more than any clearance

// All within `radius` of the hull of `points`: a sphere, a capsule, a box or a mesh.
// Points are in the world, with every joint at its reference value.
struct Solid {
  Solid(int arm, int link, std::vector<Vec3> points, double radius);

  int arm;   // -1 for what stands still
  int link;  // the last of the arm's joints that moves it
  std::vector<Vec3> points;
  double radius;
  std::vector<Vec3> corners;  // at most eight points whose hull holds `points`
  Box box;
  Vec3 centre;
  double reach = 0;  // from the centre, with the radius
};

// A lower bound of the distance, which is tight if it is positive and below both `enough` and kFarApart.
double gap(const Solid& a, const Frame& at_a, const Solid& b, const Frame& at_b, double enough);

}  // namespace cohaul::arms
