#include "geometry/shape.hpp"

#include <limits>
#include <stdexcept>
#include <utility>

namespace cohaul {
namespace {
constexpr double kFar = std::numeric_limits<double>::infinity();
}

Shape::Shape(std::vector<Vec2> vertices, double radius) : vertices_(std::move(vertices)), radius_(radius) {
  if (vertices_.empty()) throw std::invalid_argument("a shape needs at least one vertex");
  if (!(radius >= 0 && radius < kFar)) throw std::invalid_argument("radius must be finite and not negative");
  Box box{vertices_[0], vertices_[0]};
  for (const Vec2 v : vertices_) box = box.including(v);
  box_ = box.grown(radius);
}

Shape Shape::placed(const Pose& pose) const {
  std::vector<Vec2> moved = vertices_;
  const Vec2 turn = direction(pose.heading);
  for (Vec2& v : moved) v = rotated(v, turn) + pose.position;
  return {std::move(moved), radius_};
}

bool Shape::encloses(Vec2 point) const {
  // The even-odd rule, for a ray along x.
  bool inside = false;
  Vec2 a = vertices_.back();
  for (const Vec2 b : vertices_) {
    if ((a.y > point.y) != (b.y > point.y) && (cross(b - a, point - a) > 0) == (b.y > a.y)) inside = !inside;
    a = b;
  }
  return inside;
}

double Shape::squared_distance_to_edges(Vec2 from, Vec2 to) const {
  if (vertices_.size() == 1) return squared_distance_to_segment(vertices_[0], from, to);
  double least = kFar;
  Vec2 a = vertices_.back();
  for (const Vec2 b : vertices_) {
    if (segments_cross(a, b, from, to)) return 0;
    least = std::min({least, squared_distance_to_segment(b, from, to),
                      squared_distance_to_segment(from, a, b), squared_distance_to_segment(to, a, b)});
    a = b;
  }
  return least;
}

double Shape::distance(Vec2 point) const {
  double least = kFar;
  Vec2 a = vertices_.back();
  for (const Vec2 b : vertices_) {
    least = std::min(least, squared_distance_to_segment(point, a, b));
    a = b;
  }
  return (encloses(point) ? -std::sqrt(least) : std::sqrt(least)) - radius_;
}

Slope Shape::slope(Vec2 point) const {
  double least = kFar;
  Vec2 offset;
  Vec2 a = vertices_.back();
  for (const Vec2 b : vertices_) {
    const Vec2 gap = offset_from_segment(point, a, b);
    if (dot(gap, gap) < least) {
      least = dot(gap, gap);
      offset = gap;
    }
    a = b;
  }
  const double distance = encloses(point) ? -std::sqrt(least) : std::sqrt(least);
  return {distance - radius_, least > 0 ? offset * (1 / distance) : Vec2{1, 0}};
}

double Shape::distance(Vec2 from, Vec2 to) const {
  return (encloses(from) ? 0 : std::sqrt(squared_distance_to_edges(from, to))) - radius_;
}

bool Shape::is_clear(Vec2 from, Vec2 to, double room) const {
  const double least2 = (room + radius_) * (room + radius_);
  if (vertices_.size() == 1) return squared_distance_to_segment(vertices_[0], from, to) >= least2;
  const Box region = Box::around(from, to).grown(room + radius_);
  Vec2 a = vertices_.back();
  for (const Vec2 b : vertices_) {
    const Vec2 start = std::exchange(a, b);
    const Vec2 edge = b - start;
    if (!region.overlaps(Box::around(start, b))) continue;
    // Most edges are settled by the distance of both ends from their line.
    const double first = cross(edge, from - start);
    const double second = cross(edge, to - start);
    if (first * second > 0 && std::min(first * first, second * second) >= least2 * dot(edge, edge)) continue;
    if (squared_distance_to_segment(from, start, b) < least2 ||
        squared_distance_to_segment(to, start, b) < least2 ||
        squared_distance_to_segment(start, from, to) < least2 ||
        squared_distance_to_segment(b, from, to) < least2 || segments_cross(start, b, from, to)) {
      return false;
    }
  }
  return !box_.overlaps({from, from}) || !encloses(from);
}

double Shape::distance(const Shape& other) const {
  if (other.vertices_.size() == 1) return distance(other.vertices_[0]) - other.radius_;
  if (vertices_.size() == 1) return other.distance(vertices_[0]) - radius_;
  const double radii = radius_ + other.radius_;
  if (encloses(other.vertices_[0]) || other.encloses(vertices_[0])) return -radii;
  double least = kFar;
  Vec2 a = other.vertices_.back();
  for (const Vec2 b : other.vertices_) {
    least = std::min(least, squared_distance_to_edges(a, b));
    a = b;
  }
  return std::sqrt(least) - radii;
}

}  // namespace cohaul
