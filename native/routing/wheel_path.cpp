#include "routing/wheel_path.hpp"

#include <array>

#include "routing/timing.hpp"

namespace cohaul::routing {
namespace {
constexpr double kSharp = 1.0;           // rad; at a sharper corner the robot stops
constexpr double kNoTurn = 1e-9;         // rad
constexpr double kReversingCost = 0.01;  // rad; forwards wins a tie
constexpr double kHeadingLag = 0.1;  // rad lost in a jump of the turn rate, at the plan's own acceleration

double wrapped(double angle) { return std::remainder(angle, 2 * kPi); }

struct Leg {
  Vec2 from;
  double course, length;
  double corner = 0;    // rad from the leg before
  double rounding = 0;  // m that the corner's arc takes from both legs; without any, the robot stops there
  bool reversed = false;
};

std::vector<Leg> legs_of(const std::vector<Vec2>& corners) {
  std::vector<Leg> legs;
  for (size_t k = 1; k < corners.size(); ++k) {
    const Vec2 move = corners[k] - corners[k - 1];
    Leg leg{corners[k - 1], std::atan2(move.y, move.x), norm(move)};
    if (k > 1) leg.corner = wrapped(leg.course - legs.back().course);
    legs.push_back(leg);
  }
  return legs;
}

// An arc that takes d from each leg passes the corner at d tan(angle / 4). Each arc first gets half of
// its legs, and then what its neighbours have left.
void round_corners(std::vector<Leg>& legs, double tolerance) {
  for (const bool halves : {true, false}) {
    for (size_t k = 1; k < legs.size(); ++k) {
      const double angle = std::max(std::abs(legs[k].corner), kNoTurn);
      if (angle > kSharp) continue;
      const double next = k + 1 < legs.size() ? legs[k + 1].rounding : 0;
      const double room = halves ? std::min(legs[k - 1].length, legs[k].length) / 2
                                 : std::min(legs[k - 1].length - legs[k - 1].rounding, legs[k].length - next);
      legs[k].rounding = std::min(room, tolerance / std::tan(angle / 4));
    }
  }
}

double last_turn(double heading, const Facing& facing) {
  if (std::isnan(facing.last)) return 0;
  return std::remainder(facing.last - heading, facing.either_way ? kPi : 2 * kPi);
}

// Forwards or backwards from each stop to the next, for the least turning on the spot in all.
void choose_gears(std::vector<Leg>& legs, const Facing& facing) {
  if (legs.empty()) return;
  std::array<double, 2> costs{};
  for (const int gear : {0, 1}) {
    costs[gear] = std::abs(wrapped(legs[0].course + gear * kPi - facing.first)) + gear * kReversingCost;
  }
  std::vector<std::array<bool, 2>> changes(legs.size());
  for (size_t k = 1; k < legs.size(); ++k) {
    if (legs[k].rounding > 0) continue;
    const std::array<double, 2> before = costs;
    const double angle = std::abs(legs[k].corner);
    for (const int gear : {0, 1}) {
      const double kept = before[gear] + angle, changed = before[1 - gear] + kPi - angle;
      changes[k][gear] = changed < kept;
      costs[gear] = std::min(kept, changed) + gear * kReversingCost;
    }
  }
  for (const int gear : {0, 1}) costs[gear] += std::abs(last_turn(legs.back().course + gear * kPi, facing));
  bool reversed = costs[1] < costs[0];
  for (size_t k = legs.size(); k-- > 0;) {
    legs[k].reversed = reversed;
    reversed ^= changes[k][reversed];
  }
}

class Builder {
 public:
  Builder(const Facing& facing, const WheelLimits& limits)
      : facing_(facing), limits_(limits), heading_(facing.first) {}

  void add_legs(const std::vector<Leg>& legs) {
    double along = 0;
    for (size_t k = 0; k < legs.size(); ++k) {
      const Leg& leg = legs[k];
      if (leg.rounding == 0) {
        const double turn = wrapped(leg.course + leg.reversed * kPi - heading_);
        stop_and_turn(leg.from, along, facing_.differential ? turn : 0);
      } else {
        const double before = leg.course - leg.corner, half = std::max(std::abs(leg.corner), kNoTurn) / 2;
        const double distance = 2 * leg.rounding * half / std::tan(half);
        drive(leg.from - direction(before) * leg.rounding, before, distance, leg.corner, along - leg.rounding,
              along + leg.rounding);
      }
      const double end = leg.length - (k + 1 < legs.size() ? legs[k + 1].rounding : 0);
      drive(leg.from + direction(leg.course) * leg.rounding, leg.course, end - leg.rounding, 0,
            along + leg.rounding, along + end);
      along += leg.length;
    }
    along_ = along;
  }

  std::vector<Stretch> end_at(Vec2 place) && {
    stop_and_turn(place, along_, last_turn(heading_, facing_));
    path_.push_back({place, 0, 0, 0, heading_, 0, along_, along_, 0, 0, 0});
    return std::move(path_);
  }

 private:
  void stop_and_turn(Vec2 place, double along, double turn) {
    stopped_ = true;
    if (std::abs(turn) > kNoTurn) add({place, 0, 0, 0, heading_, turn, along, along});
    stopped_ = true;
  }

  void drive(Vec2 from, double course, double distance, double bend, double begin, double end) {
    if (distance < kRounding) return;
    add({from, course, distance, bend, heading_, facing_.differential ? bend : 0, begin, end});
  }

  void add(Stretch stretch) {
    stretch.length = std::max(stretch.distance, limits_.lever * std::abs(stretch.turn));
    const double rolling = (stretch.distance + limits_.turn_cost * std::abs(stretch.turn)) / limits_.speed;
    const double turning = std::abs(stretch.turn) / limits_.turn_rate;
    const double cornering = std::sqrt(stretch.distance * std::abs(stretch.bend) / limits_.acceleration);
    const double seconds = std::max({rolling, turning, cornering});
    stretch.top_speed = stretch.length / seconds;
    stretch.entry_speed = std::exchange(stopped_, false) ? 0 : stretch.top_speed;
    heading_ += stretch.turn;
    path_.push_back(stretch);
  }

  const Facing& facing_;
  const WheelLimits& limits_;
  double heading_, along_ = 0;
  bool stopped_ = true;
  std::vector<Stretch> path_;
};

// Rad for each metre of length. The follower rides over a short straight between two arcs.
double felt_turning(const std::vector<Stretch>& path, size_t k) {
  if (path[k].turn != 0 || k == 0 || k + 1 >= path.size()) return path[k].turn / path[k].length;
  const Stretch &before = path[k - 1], &after = path[k + 1];
  if (path[k].length >= std::min(before.distance, after.distance)) return 0;
  return (before.turn + after.turn) / (before.length + after.length);
}

void limit_jumps(std::vector<Stretch>& path, const WheelLimits& limits) {
  const double speed_jump = limits.acceleration * kJumpSeconds;
  const double turn_jump = std::sqrt(2 * kHeadingLag * limits.acceleration / limits.lever);
  for (size_t k = 1; k + 1 < path.size(); ++k) {
    const Stretch& before = path[k - 1];
    const double driving = std::abs(path[k].distance / path[k].length - before.distance / before.length);
    const double turning = std::abs(felt_turning(path, k) - felt_turning(path, k - 1));
    path[k].entry_speed = std::min({path[k].entry_speed, before.top_speed, speed_jump / (driving + kNoTurn),
                                    turn_jump / (turning + kNoTurn)});
  }
}

std::vector<Stretch> cut_up(const std::vector<Stretch>& path, double longest) {
  const auto parts_of = [&](const Stretch& whole) { return 1 + static_cast<int>(whole.distance / longest); };
  size_t total = 0;
  for (const Stretch& whole : path) total += parts_of(whole);
  std::vector<Stretch> parts;
  parts.reserve(total);  // they are most of the memory of a large plan
  for (const Stretch& whole : path) {
    const int count = parts_of(whole);
    for (int k = 0; k < count; ++k) {
      const double share = 1.0 * k / count, span = (whole.end - whole.begin) / count;
      parts.push_back({whole.place(share), whole.course + share * whole.bend, whole.distance / count,
                       whole.bend / count, whole.heading + share * whole.turn, whole.turn / count,
                       whole.begin + k * span, whole.begin + (k + 1) * span, whole.length / count,
                       whole.top_speed, k == 0 ? whole.entry_speed : whole.top_speed});
    }
  }
  return parts;
}
}  // namespace

Vec2 Stretch::place(double share) const {
  if (share == 0 || distance == 0) return from;
  const double half = share * bend / 2;
  const double chord = share * distance * (std::abs(half) < kNoTurn ? 1 : std::sin(half) / half);
  return from + direction(course + half) * chord;
}

std::vector<Stretch> wheel_path(const Outline& outline, const Facing& facing, const WheelLimits& limits,
                                double tolerance, double longest) {
  std::vector<Leg> legs = legs_of(outline.corners());
  round_corners(legs, tolerance);
  choose_gears(legs, facing);
  Builder builder(facing, limits);
  builder.add_legs(legs);
  std::vector<Stretch> path = std::move(builder).end_at(outline.corners().back());
  limit_jumps(path, limits);
  path = cut_up(path, longest);
  for (size_t k = path.size() - 1; k-- > 0;) {
    const double exit = path[k + 1].entry_speed;
    const double most = std::sqrt(exit * exit + 2 * limits.acceleration * path[k].length);
    path[k].entry_speed = std::min(path[k].entry_speed, most);
  }
  return path;
}

}  // namespace cohaul::routing
