#include "arms/solid.hpp"

#include <array>
#include <utility>

namespace cohaul::arms {
namespace {

constexpr double kTiny = 1e-18;
constexpr int kGjkRounds = 40;
constexpr double kGjkTolerance = 1e-6;  // m between the bounds of a distance
constexpr size_t kManyPoints = 32;      // from which it pays to try the boxes round two hulls first

double unit_clamp(double value) { return std::clamp(value, 0.0, 1.0); }

double between_segments(Vec3 p, Vec3 p_end, Vec3 q, Vec3 q_end) {
  const Vec3 u = p_end - p, v = q_end - q, w = p - q;
  const double uu = dot(u, u), vv = dot(v, v), uv = dot(u, v), uw = dot(u, w), vw = dot(v, w);
  const double skew = uu * vv - uv * uv;
  double s = skew > kTiny ? unit_clamp((uv * vw - uw * vv) / skew) : 0;
  const double t = vv > kTiny ? unit_clamp((uv * s + vw) / vv) : 0;
  if (uu > kTiny) s = unit_clamp((uv * t - uw) / uu);
  return norm(w + s * u - t * v);
}

using Points = std::vector<Vec3> Solid::*;

Vec3 farthest(const std::vector<Vec3>& points, const Frame& at, Vec3 direction) {
  const Vec3 local = at.rotation.undo(direction);
  Vec3 best;
  double most = -kInfinity;
  for (const Vec3& point : points) {
    if (const double along = dot(point, local); along > most) {
      most = along;
      best = point;
    }
  }
  return at * best;
}

// Up to three points, and the point of their hull that is nearest the origin.
struct Simplex {
  std::array<Vec3, 3> points;
  int size;
  Vec3 nearest;
};

// The nearest face that `added` forms with the points of `old`.
Simplex extended(const Simplex& old, Vec3 added) {
  Simplex best{{added}, 1, added};
  const auto offer = [&best](const Simplex& face) {
    if (dot(face.nearest, face.nearest) < dot(best.nearest, best.nearest)) best = face;
  };
  for (int i = 0; i < old.size; ++i) {
    const Vec3 u = old.points[i] - added;
    const double uu = dot(u, u), ua = -dot(u, added);
    if (ua > 0 && ua < uu) offer({{added, old.points[i]}, 2, added + ua / uu * u});
    for (int j = 0; j < i; ++j) {
      const Vec3 v = old.points[j] - added;
      const double vv = dot(v, v), uv = dot(u, v), va = -dot(v, added), area = uu * vv - uv * uv;
      const double s = vv * ua - uv * va, t = uu * va - uv * ua;
      if (s > 0 && t > 0 && s + t < area) {
        offer({{added, old.points[i], old.points[j]}, 3, added + s / area * u + t / area * v});
      }
    }
  }
  return best;
}

// Gilbert, Johnson and Keerthi. Only a separating plane raises the bound, so stopping early is safe.
double between_hulls(Points points, const Solid& a, const Frame& at_a, const Solid& b, const Frame& at_b,
                     double enough) {
  const Vec3 inside = at_a * a.centre - at_b * b.centre;
  Simplex simplex{{inside}, 1, inside};
  double bound = 0;
  for (int round = 0; round < kGjkRounds; ++round) {
    const Vec3 v = simplex.nearest;
    const double length = norm(v);
    if (length < 1e-9) break;
    const Vec3 added = farthest(a.*points, at_a, -1 * v) - farthest(b.*points, at_b, v);
    bound = std::max(bound, dot(added, v) / length);
    if (bound >= enough || length - bound < kGjkTolerance) break;
    simplex = extended(simplex, added);
    if (norm(simplex.nearest) >= length) break;
  }
  return bound;
}

}  // namespace

Solid::Solid(int arm, int link, std::vector<Vec3> hull, double radius)
    : arm(arm), link(link), points(std::move(hull)), radius(radius) {
  Box core;
  for (const Vec3& point : points) {
    core.include(point);
    box.include(point, radius);
    centre = centre + 1.0 / points.size() * point;
  }
  for (const Vec3& point : points) reach = std::max(reach, norm(point - centre) + radius);
  if (points.size() <= 8) {
    corners = points;
    return;
  }
  for (int i = 0; i < 8; ++i) {
    corners.push_back({i & 1 ? core.high.x : core.low.x, i & 2 ? core.high.y : core.low.y,
                       i & 4 ? core.high.z : core.low.z});
  }
}

double gap(const Solid& a, const Frame& at_a, const Solid& b, const Frame& at_b, double enough) {
  const double rough = norm(at_a * a.centre - at_b * b.centre) - a.reach - b.reach;
  if (rough >= enough) return rough;
  const double radii = a.radius + b.radius;
  if (a.points.size() + b.points.size() > kManyPoints) {
    const double boxed = between_hulls(&Solid::corners, a, at_a, b, at_b, enough + radii) - radii;
    if (boxed >= std::min(enough, kFarApart)) return boxed;
  }
  if (a.points.size() > 2 || b.points.size() > 2)
    return between_hulls(&Solid::points, a, at_a, b, at_b, enough + radii) - radii;
  const double between_axes = between_segments(at_a * a.points.front(), at_a * a.points.back(),
                                               at_b * b.points.front(), at_b * b.points.back());
  return between_axes - radii;
}

}  // namespace cohaul::arms
