#include "carrying/region.hpp"

#include <array>
#include <numeric>

namespace cohaul::carrying {
namespace {
constexpr double kPlay = 0.35;      // m that positions may leave the box of the seed piece
constexpr double kMostTurn = 0.5;   // rad to either side of the middle heading
constexpr double kFaceRange = 0.1;  // m; a face that is always farther than this is left out
constexpr int kSlackSides = 8, kReachSides = 24, kReachSidesInUse = 6;

constexpr int kObject = -1;  // in place of a robot's number
constexpr int kHeadingAxis = 2;
int x_axis_of(int robot) { return robot == kObject ? 0 : 3 + 2 * robot; }

// The values of Face::guard.
constexpr int kSizeGuard = -1, kObjectGuard = 0;
int body_guard(int robot) { return 1 + 2 * robot; }
int tether_guard(int robot) { return 2 + 2 * robot; }

// A robot's centre, or a point of the object.
struct Anchor {
  int robot;  // or kObject
  Vec2 local;
};

// A straight piece of an obstacle's outline, grown by a radius.
struct Edge {
  Vec2 a, b;
  double radius;
};

Vec2 position(const State& state, const Anchor& anchor) {
  return anchor.robot == kObject ? placed(state.object, anchor.local) : state.robots[anchor.robot];
}

// The shortest vector from the edge to the hull of the points, if the two are apart.
Vec2 gap_between(const std::array<Vec2, 4>& points, const Edge& edge) {
  Vec2 least = points[0] - edge.a;
  const auto consider = [&](Vec2 gap) { least = dot(gap, gap) < dot(least, least) ? gap : least; };
  for (size_t i = 0; i < points.size(); ++i) {
    consider(offset_from_segment(points[i], edge.a, edge.b));
    for (size_t j = 0; j < i; ++j) {
      for (const Vec2 end : {edge.a, edge.b}) consider(offset_from_segment(end, points[i], points[j]) * -1);
    }
  }
  return least;
}

class Builder {
 public:
  Builder(const State& from, const State& to, double play)
      : region_{from, to, {}}, ends_{coordinates(from), coordinates(to)} {
    for (size_t axis = 0; axis < ends_[0].size(); ++axis) {
      const double wide = axis == kHeadingAxis ? play : kPlay;
      low_.push_back(std::min(ends_[0][axis], ends_[1][axis]) - wide);
      high_.push_back(std::max(ends_[0][axis], ends_[1][axis]) + wide);
    }
    heading_ = (low_[kHeadingAxis] + high_[kHeadingAxis]) / 2;
    turn_ = (high_[kHeadingAxis] - low_[kHeadingAxis]) / 2;
    facing_ = direction(heading_);
    holds_ = turn_ <= kMostTurn;
  }

  bool holds() const { return holds_; }
  Box box_of(int robot) const {
    const int axis = x_axis_of(robot);
    return {{low_[axis], low_[axis + 1]}, {high_[axis], high_[axis + 1]}};
  }

  // The paper's reach annulus (6b, 6c) and formation disc (6d), as polygons inside them.
  void tether(int robot, const Grasp& grasp) {
    const auto apart = [&](Vec2 normal, Vec2 local, double least) {
      add({{normal, {robot, {}}}, {normal * -1, {kObject, local}}}, least, tether_guard(robot));
    };
    const auto seed_direction = [&](Vec2 local) {
      const Vec2 sum = region_.from.robots[robot] - placed(region_.from.object, local) +
                       region_.to.robots[robot] - placed(region_.to.object, local);
      return std::atan2(sum.y, sum.x);
    };
    const auto within = [&](Vec2 local, double radius, int sides, int in_use) {
      const double corner = seed_direction(local);
      const double half = kPi / sides;
      for (int side = -in_use; side < in_use; ++side) {
        apart(direction(corner + (2 * side + 1) * half) * -1, local, -radius * std::cos(half));
      }
    };
    within(grasp.base, grasp.slack, kSlackSides, kSlackSides / 2);
    // The slack and the heading's range keep the robot from the other sides.
    within(grasp.point, kLongestArm, kReachSides, kReachSidesInUse);
    apart(direction(seed_direction(grasp.point)), grasp.point, kShortestArm);
  }

  // Puts a line between each edge and the segment from `first` to `second`, nearest first, as IRIS does.
  void separate(const Anchor& first, const Anchor& second, double room, const Box& bounds,
                const std::vector<Edge>& edges, int guard) {
    if (!holds_) return;
    const bool is_point = first.robot == second.robot && first.local == second.local;
    std::vector<std::pair<Vec2, double>> lines;
    const auto keep_behind = [&](Vec2 normal, double offset) {
      lines.emplace_back(normal, offset);
      add({{normal, first}}, offset + room, guard);
      if (!is_point) add({{normal, second}}, offset + room, guard);
    };
    const auto front = [](Vec2 normal, const Edge& edge) {
      return std::max(dot(normal, edge.a), dot(normal, edge.b)) + edge.radius;
    };
    keep_behind({1, 0}, bounds.low.x);
    keep_behind({-1, 0}, -bounds.high.x);
    keep_behind({0, 1}, bounds.low.y);
    keep_behind({0, -1}, -bounds.high.y);

    const std::array<Vec2, 4> swept = {position(region_.from, first), position(region_.from, second),
                                       position(region_.to, first), position(region_.to, second)};
    std::vector<std::pair<Vec2, const Edge*>> gaps;
    for (const Edge& edge : edges) gaps.emplace_back(gap_between(swept, edge), &edge);
    std::stable_sort(gaps.begin(), gaps.end(), [](const auto& a, const auto& b) {
      return dot(a.first, a.first) < dot(b.first, b.first);
    });
    for (const auto& [gap, edge] : gaps) {
      const auto hides = [&, edge = edge](const auto& line) {
        return front(line.first, *edge) <= line.second + 1e-9;
      };
      if (std::any_of(lines.begin(), lines.end(), hides)) continue;
      holds_ = holds_ && norm(gap) > 0;
      if (!holds_) return;
      const Vec2 normal = gap * (1 / norm(gap));
      keep_behind(normal, front(normal, *edge));
    }
  }

  Region finish() && {
    for (size_t axis = 0; axis < low_.size(); ++axis) {
      for (const double sign : {1, -1}) {
        region_.faces.push_back(
            {std::vector<double>(low_.size()), sign > 0 ? low_[axis] : -high_[axis], kSizeGuard});
        region_.faces.back().normal[axis] = sign;
      }
    }
    return std::move(region_);
  }

 private:
  // Requires that the sum of normal · anchor is at least `offset`.
  void add(std::initializer_list<std::pair<Vec2, Anchor>> terms, double offset, int guard) {
    row_.assign(low_.size(), 0);
    for (const auto& [normal, anchor] : terms) {
      const int axis = x_axis_of(anchor.robot);
      row_[axis] += normal.x;
      row_[axis + 1] += normal.y;
      if (anchor.robot != kObject) continue;
      // For a heading d from the middle one, with |d| <= turn, Taylor's remainders give
      //   along cos(d) + across sin(d) >= along + across d - error.
      const Vec2 lever = rotated(anchor.local, facing_);
      const double along = dot(normal, lever), across = cross(lever, normal);
      const double error = turn_ * turn_ * (std::max(along, 0.0) / 2 + std::abs(across) * turn_ / 6);
      row_[kHeadingAxis] += across;
      offset -= along - across * heading_ - error;
    }
    for (const std::vector<double>& end : ends_) {
      holds_ = holds_ && std::inner_product(row_.begin(), row_.end(), end.begin(), 0.0) >= offset;
    }
    double least = 0;
    for (size_t axis = 0; axis < row_.size(); ++axis)
      least += row_[axis] * (row_[axis] > 0 ? low_ : high_)[axis];
    if (holds_ && least < offset + kFaceRange) region_.faces.push_back({row_, offset, guard});
  }

  Region region_;
  std::array<std::vector<double>, 2> ends_;
  std::vector<double> low_, high_, row_;
  double heading_, turn_;
  Vec2 facing_;
  bool holds_;
};

std::vector<Edge> edges_near(const World& world, const Box& box) {
  std::vector<Edge> edges;
  world.for_each_near(box, [&](const Shape& obstacle) {
    Vec2 a = obstacle.vertices().back();
    for (const Vec2 b : obstacle.vertices()) {
      if (Box::around(a, b).grown(obstacle.radius()).overlaps(box))
        edges.push_back({a, b, obstacle.radius()});
      a = b;
    }
  });
  return edges;
}
}  // namespace

std::vector<double> coordinates(const State& state) {
  std::vector<double> all = {state.object.position.x, state.object.position.y, state.object.heading};
  for (const Vec2 robot : state.robots) all.insert(all.end(), {robot.x, robot.y});
  return all;
}

std::optional<Region> region_around(const Problem& problem, const Formation& formation, const State& from,
                                    const State& to, double margin, double play) {
  Builder builder(from, to, play);
  const Box& bounds = problem.floor.bounds();
  double reach = 0;
  for (const Vec2 corner : problem.object.vertices()) reach = std::max(reach, norm(corner));
  for (const Grasp& grasp : formation) reach = std::max(reach, norm(grasp.point));
  Box span = builder.box_of(kObject).grown(reach + problem.object.radius());

  for (int robot = 0; robot < static_cast<int>(formation.size()) && builder.holds(); ++robot) {
    const double room = problem.robot_radius + margin;
    const Box own = builder.box_of(robot);
    builder.tether(robot, formation[robot]);
    builder.separate({robot, {}}, {robot, {}}, room, bounds,
                     edges_near(problem.floor, own.grown(room + kFaceRange)), body_guard(robot));
    span = span.including(own.low).including(own.high);
  }
  if (!builder.holds()) return std::nullopt;

  const std::vector<Edge> edges = edges_near(problem.tall, span.grown(kFaceRange));
  Vec2 a = problem.object.vertices().back();
  for (const Vec2 b : problem.object.vertices()) {
    builder.separate({kObject, a}, {kObject, b}, problem.object.radius() + margin, bounds, edges,
                     kObjectGuard);
    a = b;
  }
  for (int robot = 0; robot < static_cast<int>(formation.size()); ++robot) {
    builder.separate({kObject, formation[robot].point}, {robot, {}}, margin, bounds, edges, kObjectGuard);
  }
  if (!builder.holds()) return std::nullopt;
  return std::move(builder).finish();
}

}  // namespace cohaul::carrying
