#include "mmd/guidance.hpp"

#include <limits>

namespace cohaul::mmd {
namespace {
constexpr double kObstacleWeight = 3, kSphereWeight = 1, kSmoothnessWeight = 0.5;
constexpr double kDamping = 0.15;
constexpr double kSettled = 0.005;  // of the room; a smaller step ends the descent
constexpr double kFar = std::numeric_limits<double>::infinity();

Vec2 unit(Vec2 vector) { return vector * (1 / (norm(vector) + 1e-12)); }

// One descent on J = sum of w max(0, violation)^2 / 2. Each control point moves down the gradient, divided by
// a bound on the curvature there: c <- c - (dJ/dc) / (kDamping + sum of the w that act on c).
class Descent {
 public:
  Descent(const World& world, const Costs& costs, Points& control, int side)
      : world_(world),
        costs_(costs),
        control_(control),
        side_(side),
        track_(track_of(control)),
        obstacle_slack_(track_.size()),
        robot_slack_(track_.size()) {}

  // Returns the longest move.
  double step(int first, int last) {
    pull_.assign(control_.size(), {});
    curvature_.assign(control_.size(), kDamping);
    const int from = std::max(first - 3, 0) * kSamplesPerSpan;
    const int to = std::min(last * kSamplesPerSpan, static_cast<int>(track_.size()) - 1);
    for (int sample = from; sample < to; ++sample) {
      if (obstacle_slack_[sample] <= 0) avoid_obstacles(sample);
      if (robot_slack_[sample] <= 0) avoid_robots(sample);
    }
    for (const Sphere& sphere : costs_.spheres) avoid_sphere(sphere, from, to);
    smooth();

    double longest = 0;
    for (int k = first; k < last; ++k) {
      const Vec2 move = pull_[k] * (1 / curvature_[k]);
      control_[k] = control_[k] + move;
      longest = std::max(longest, norm(move));
    }
    follow_control();
    return longest;
  }

 private:
  void push(int sample, Vec2 by, double weight) {
    for_each_weight(sample, [&](int k, double share) { pull(k, by, weight * share); });
  }

  void pull(int k, Vec2 by, double weight) {
    pull_[k] = pull_[k] + by * weight;
    curvature_[k] += std::abs(weight);
  }

  void avoid_obstacles(int sample) {
    auto [distance, away] = world_.slope(track_[sample], 2 * costs_.room);
    obstacle_slack_[sample] = distance - costs_.room;
    if (distance >= costs_.room) return;
    if (side_ != 0 && distance < costs_.room / 2) {
      const Vec2 ahead = unit(track_[sample + 1] - track_[sample]);
      const double along = dot(away, ahead);
      away = away - ahead * along + Vec2{-ahead.y, ahead.x} * (side_ * std::abs(along));
    }
    push(sample, away * (costs_.room - distance), kObstacleWeight);
  }

  // At the closest approach within the step, since fast robots pass through each other between samples.
  void avoid_robots(int sample) {
    double least2 = kFar;
    for (const Points& other : costs_.others) {
      const Vec2 gap =
          offset_from_segment({}, other[sample] - track_[sample], other[sample + 1] - track_[sample + 1]);
      const double gap2 = dot(gap, gap);
      least2 = std::min(least2, gap2);
      if (gap2 >= costs_.spacing * costs_.spacing) continue;
      const Vec2 by = unit(gap) * (costs_.spacing - std::sqrt(gap2));
      push(sample, by, costs_.others_weight / 2);
      push(sample + 1, by, costs_.others_weight / 2);
    }
    robot_slack_[sample] = std::sqrt(least2) - costs_.spacing;
  }

  void avoid_sphere(const Sphere& sphere, int from, int to) {
    for (int sample = std::max(sphere.first, from); sample <= std::min(sphere.last, to); ++sample) {
      const Vec2 gap = track_[sample] - sphere.centre;
      const double depth = sphere.radius - norm(gap);
      if (depth > 0) push(sample, unit(gap) * depth, kSphereWeight);
    }
  }

  // An excess is divided by the sum of its stencil's magnitudes: (-1, 1) or (1, -2, 1).
  void smooth() {
    const auto excess = [](Vec2 difference, double bound) {
      return dot(difference, difference) > bound * bound ? difference - unit(difference) * bound : Vec2{};
    };
    for (int k = 1; k + 1 < static_cast<int>(control_.size()); ++k) {
      const Vec2 before = control_[k] - control_[k - 1], after = control_[k + 1] - control_[k];
      if (const Vec2 over = excess(after, costs_.stride) * (1.0 / 2); !(over == Vec2{})) {
        pull(k, over, kSmoothnessWeight);
        pull(k + 1, over, -kSmoothnessWeight);
      }
      if (const Vec2 over = excess(after - before, costs_.bend) * (1.0 / 4); !(over == Vec2{})) {
        pull(k - 1, over, -kSmoothnessWeight);
        pull(k, over, 2 * kSmoothnessWeight);
        pull(k + 1, over, -kSmoothnessWeight);
      }
    }
  }

  // A sample is looked at again only once it has moved as far as it had to spare.
  void follow_control() {
    Points track = track_of(control_);
    for (size_t sample = 0; sample < track.size(); ++sample) {
      const double moved = norm(track[sample] - track_[sample]);
      obstacle_slack_[sample] -= moved;
      robot_slack_[sample] -= moved;
      if (sample > 0) robot_slack_[sample - 1] -= moved;
    }
    track_ = std::move(track);
  }

  const World& world_;
  const Costs& costs_;
  Points& control_;
  const int side_;
  Points track_, pull_;
  std::vector<double> curvature_, obstacle_slack_, robot_slack_;
};
}  // namespace

void guide(const World& world, const Costs& costs, Points& control, int first, int last, int side,
           int steps) {
  Descent descent(world, costs, control, side);
  while (steps-- > 0 && descent.step(first, last) > kSettled * costs.room) {
  }
}

Approach closest_approach(const Points& a, const Points& b) {
  Approach closest{kFar, 0};
  for (int sample = 0; sample + 1 < static_cast<int>(a.size()); ++sample) {
    const double gap2 = squared_closest_approach(a[sample], a[sample + 1], b[sample], b[sample + 1]);
    if (gap2 < closest.distance) closest = {gap2, sample};
  }
  return {std::sqrt(closest.distance), closest.sample};
}

}  // namespace cohaul::mmd
