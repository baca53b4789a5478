#include "arms/chain.hpp"

namespace cohaul::arms {
namespace {

constexpr double kDamping = 1e-6;
constexpr double kLongestStep = 0.5;
constexpr int kMostSteps = 30;

// The rotation vector from `wanted` to `actual`, good to first order and never small at a half turn.
Vec3 turn(const Rotation& wanted, const Rotation& actual) {
  const Vec3 sine = 0.5 * (cross(wanted.x, actual.x) + cross(wanted.y, actual.y) + cross(wanted.z, actual.z));
  if (dot(wanted.x, actual.x) + dot(wanted.y, actual.y) + dot(wanted.z, actual.z) > 1) return sine;
  return norm(sine) > 1e-9 ? 1 / norm(sine) * sine : Vec3{1, 0, 0};
}

Vec3 perpendicular(Vec3 unit) {
  const Vec3 across = cross(unit, std::abs(unit.x) < 0.5 ? Vec3{1, 0, 0} : Vec3{0, 1, 0});
  return 1 / norm(across) * across;
}

// The same for one axis.
Vec3 tilt(Vec3 wanted, Vec3 actual) {
  const Vec3 sine = cross(wanted, actual);
  if (dot(wanted, actual) > 0) return sine;
  return norm(sine) > 1e-9 ? 1 / norm(sine) * sine : perpendicular(wanted);
}

// Solves (J J' + damping) x = values. The matrix is positive definite, so it needs no pivoting.
std::array<double, 6> multipliers(const Residual& r, int joints) {
  double a[6][6] = {};
  std::array<double, 6> x = r.values;
  for (int i = 0; i < r.rows; ++i) {
    a[i][i] = kDamping;
    for (int j = i; j < r.rows; ++j) {
      for (int k = 0; k < joints; ++k) a[i][j] += r.jacobian[i][k] * r.jacobian[j][k];
    }
  }
  for (int i = 0; i < r.rows; ++i) {
    for (int j = i + 1; j < r.rows; ++j) {
      const double factor = a[i][j] / a[i][i];
      for (int k = j; k < r.rows; ++k) a[j][k] -= factor * a[i][k];
      x[j] -= factor * x[i];
    }
  }
  for (int i = r.rows - 1; i >= 0; --i) {
    for (int j = i + 1; j < r.rows; ++j) x[i] -= a[i][j] * x[j];
    x[i] /= a[i][i];
  }
  return x;
}

}  // namespace

double distance(const Config& a, const Config& b) {
  double sum = 0;
  for (size_t k = 0; k < a.size(); ++k) sum += (a[k] - b[k]) * (a[k] - b[k]);
  return std::sqrt(sum);
}

void Chain::place(const Config& q, Frame* links) const {
  for (int k = 0; k < size(); ++k) {
    const Joint& joint = joints[k];
    Frame motion;
    if (joint.slides) {
      motion.origin = (q[k] - joint.reference) * joint.axis;
    } else {
      motion.rotation = Rotation::about(joint.axis, q[k] - joint.reference);
      motion.origin = joint.anchor - motion.rotation * joint.anchor;
    }
    links[k] = k ? links[k - 1] * motion : motion;
  }
}

Vec3 Chain::tip_at(const Config& q) const {
  Links links;
  place(q, links.data());
  return links[size() - 1] * tip.origin;
}

Residual Chain::residual(const Config& q, const std::optional<Vec3>& point) const {
  Links links;
  place(q, links.data());
  const Frame at = links[size() - 1] * tip;
  std::array<Vec3, kMostJoints> moves, turns;
  for (int k = 0; k < size(); ++k) {
    const Vec3 axis = links[k].rotation * joints[k].axis;
    moves[k] = joints[k].slides ? axis : cross(axis, at.origin - links[k] * joints[k].anchor);
    turns[k] = joints[k].slides ? Vec3{} : axis;
  }
  Residual r{};
  const auto add = [&](Vec3 along, Vec3 error, const auto& columns) {
    for (int k = 0; k < size(); ++k) r.jacobian[r.rows][k] = dot(along, columns[k]);
    r.values[r.rows++] = dot(along, error);
  };
  const auto add_three = [&](Vec3 error, const auto& columns) {
    for (const Vec3 along : {Vec3{1, 0, 0}, Vec3{0, 1, 0}, Vec3{0, 0, 1}}) add(along, error, columns);
  };
  if (point) {
    add_three(at.origin - *point, moves);
  } else {
    add(normal, at.origin - plane * normal, moves);
  }
  if (orientation && spins) {
    const Vec3 error = tilt(normal, at.rotation * orientation->undo(normal));
    const Vec3 across = perpendicular(normal);
    add(across, error, turns);
    add(cross(normal, across), error, turns);
  } else if (orientation) {
    add_three(turn(*orientation, at.rotation), turns);
  }
  return r;
}

// Damped least squares: q <- q - J' (J J' + damping)^-1 r, scaled so that no joint passes kLongestStep.
bool Chain::project(Config& q, const std::optional<Vec3>& point, double tolerance) const {
  for (int round = 0; round < kMostSteps; ++round) {
    for (int k = 0; k < size(); ++k) q[k] = std::clamp(q[k], joints[k].lower, joints[k].upper);
    const Residual r = residual(q, point);
    if (std::all_of(r.values.begin(), r.values.end(), [=](double v) { return std::abs(v) < tolerance; })) {
      return true;
    }
    const std::array<double, 6> x = multipliers(r, size());
    std::array<double, kMostJoints> step{};
    double longest = kLongestStep;
    for (int k = 0; k < size(); ++k) {
      for (int i = 0; i < r.rows; ++i) step[k] += r.jacobian[i][k] * x[i];
      longest = std::max(longest, std::abs(step[k]));
    }
    for (int k = 0; k < size(); ++k) q[k] -= kLongestStep / longest * step[k];
  }
  return false;
}

}  // namespace cohaul::arms
