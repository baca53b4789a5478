// One arm's kinematics, and the manifold on which its tip keeps to a plane.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "arms/spatial.hpp"

namespace cohaul::arms {

constexpr int kMostJoints = 16;
constexpr double kOnManifold = 5e-5;  // m and rad

using Config = std::vector<double>;
using Links = std::array<Frame, kMostJoints>;  // how far each link has moved from its reference place

double distance(const Config& a, const Config& b);

// Anchor and axis are in the world, with every joint at its reference value.
struct Joint {
  Vec3 anchor, axis;
  bool slides;
  double reference, lower, upper;
};

// The constraint's values, zero on the manifold, and their derivatives by joint.
struct Residual {
  int rows = 0;
  std::array<double, 6> values;
  std::array<std::array<double, kMostJoints>, 6> jacobian;
};

struct Chain {
  std::vector<Joint> joints;  // from base to tip
  Frame tip;                  // at the reference values
  Vec3 normal;
  double plane;  // dot(normal, tip)
  std::optional<Rotation> orientation;
  bool spins = false;  // the tip may turn from that orientation about the normal

  int size() const { return static_cast<int>(joints.size()); }
  void place(const Config& q, Frame* links) const;
  Vec3 tip_at(const Config& q) const;
  Vec3 in_plane(Vec3 point) const { return point + (plane - dot(normal, point)) * normal; }
  // With a `point`, the tip must be there instead of anywhere in the plane.
  Residual residual(const Config& q, const std::optional<Vec3>& point = {}) const;
  // Newton's method from `q`, within the joint limits: projection, or with a `point` inverse kinematics.
  bool project(Config& q, const std::optional<Vec3>& point = {}, double tolerance = kOnManifold) const;
};

}  // namespace cohaul::arms
