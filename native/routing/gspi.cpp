#include "routing/gspi.hpp"

namespace cohaul::routing {
namespace {
// Motion primitives.
constexpr int kDirections = 16;
constexpr double kShortMove = 0.4;       // strides
constexpr double kMostRightBias = 0.19;  // tangent; half of the angle between two directions
constexpr double kEscapeRoom = 0.05;     // strides by which a robot clears the one that stepped on it
constexpr double kLeastProgress = 0.05;  // strides; a voluntary move gains at least this
constexpr double kDisplacingCost = 0.6;  // strides of progress given up to leave an arrived robot in place
constexpr double kHinderedBelow = 0.5;   // strides of progress in a step

// Swaps.
constexpr double kLeastSwapGain = 0.01;  // squared spacings; it keeps a pair from swapping back and forth
constexpr double kFreeSwap = 0.1;  // reaches of extra travel that a swap may cost robots not yet hindered
constexpr int kSwapPeriod = 3;     // steps between swap checks for such robots

// Queues.
constexpr double kHeadway = 1;   // reaches left free behind a robot that is held up
constexpr double kFacing = 0.3;  // cosine: heading towards a robot
constexpr double kAlong = 0.5;   // cosine: heading the same way as it

// Backtracking is exponential, so only so many recursive calls may fail for one robot's move.
constexpr int kFailures = 6;
constexpr int kLeaderFailures = 100;
constexpr int kLeaders = 3;    // the hindered robots of highest priority
constexpr int kDeepest = 200;  // robots in a chain of inheritance
}  // namespace

Gspi::Gspi(const FreeSpace& space, Roadmap& roadmap, Random& random, int robots)
    : space_(space),
      roadmap_(roadmap),
      random_(random),
      spacing_(2 * space.reach()),
      neighbours_(robots),
      hindered_(robots),
      primitives_by_depth_(std::min(robots, kDeepest + 1)) {}

// One round of the loop in lines 2 to 6.
void Gspi::step(Team& team, double stride, bool may_swap) {
  team_ = &team;
  stride_ = stride;
  neighbours_.update(team.at, spacing_ + 2 * stride);
  if (may_swap) swap_goals();
  order_by_priority();
  clear_reservations();
  reserve_moves();
  commit();
}

// Line 4, for neighbours only.
void Gspi::swap_goals() {
  for (int a = 0; a < team_->size(); ++a) {
    for (const int b : neighbours_.of(a)) {
      if (a < b && (hindered_[a] || hindered_[b] || steps_ % kSwapPeriod == 0)) try_swap(a, b);
    }
  }
}

// Robots on their goals are left out: they move only when stepped on.
void Gspi::order_by_priority() {
  const Team& team = *team_;
  order_.clear();
  for (int robot = 0; robot < team.size(); ++robot) {
    if (!team.arrived(robot)) order_.push_back(robot);
  }
  let_front_lead();
  std::sort(order_.begin(), order_.end(), [&](int a, int b) {
    return std::pair(team.targets[a].priority, a) > std::pair(team.targets[b].priority, b);
  });
}

// Line 3.
void Gspi::clear_reservations() {
  next_ = team_->at;
  reserved_.assign(team_->size(), false);
  clearance_.assign(team_->size(), -1);
  reservations_.clear();
}

// Line 5.
void Gspi::reserve_moves() {
  int leaders = kLeaders;
  for (const int robot : order_) {
    if (reserved_[robot]) continue;
    const bool leads = hindered_[robot] && leaders-- > 0;
    failures_left_ = leads ? kLeaderFailures : kFailures;
    // Line 23. Waiting is safe here: any reserved move that stepped on this robot would have reserved it too.
    if (!try_move(robot, kNobody, 0)) reserved_[robot] = true;
  }
}

// In place of TrySwap from line 24, which is in paper_swaps.cpp. With d before the swap and d' after it,
//   swap if d'_a^2 + d'_b^2 < d_a^2 + d_b^2,
// which holds exactly when the two would otherwise have to pass each other.
void Gspi::try_swap(int a, int b) {
  Team& team = *team_;
  if (team.arrived(a) && team.arrived(b)) return;
  Way& a_way = team.targets[a].way;
  Way& b_way = team.targets[b].way;
  const double a_now = team.distance(a);
  const double b_now = team.distance(b);
  const auto pays = [&](double a_then, double b_then) {
    const double to_beat = a_now * a_now + b_now * b_now - kLeastSwapGain * spacing_ * spacing_;
    const bool nearly_free = a_then + b_then < a_now + b_now + kFreeSwap * space_.reach();
    return a_then * a_then + b_then * b_then < to_beat && (hindered_[a] || hindered_[b] || nearly_free);
  };
  // Straight lines bound the distances from below, and settle most pairs.
  if (!pays(norm(b_way.goal() - team.at[a]), norm(a_way.goal() - team.at[b]))) return;

  // A robot that sees none of the other's waypoints goes by way of the other's position.
  const int a_entry = entry_into(b_way, team.at[a], roadmap_);
  const int b_entry = entry_into(a_way, team.at[b], roadmap_);
  const double apart = norm(team.at[a] - team.at[b]);
  const double a_then = a_entry < 0 ? apart + b_now : b_way.length_from(team.at[a], a_entry);
  const double b_then = b_entry < 0 ? apart + a_now : a_way.length_from(team.at[b], b_entry);
  if (!pays(a_then, b_then)) return;
  if (std::min(a_entry, b_entry) < 0 && !space_.passable(team.at[a], team.at[b])) return;

  // Goals and priorities change hands together.
  a_entry < 0 ? b_way.prepend(team.at[b]) : b_way.skip(a_entry);
  b_entry < 0 ? a_way.prepend(team.at[a]) : a_way.skip(b_entry);
  std::swap(team.targets[a], team.targets[b]);
}

// Priority passes from a robot to the one it follows. Otherwise the back of a crowd wedges the front into a
// door.
void Gspi::let_front_lead() {
  Team& team = *team_;
  headings_.resize(team.size());
  for (int robot = 0; robot < team.size(); ++robot) {
    const Vec2 ahead = team.targets[robot].way.aim() - team.at[robot];
    headings_[robot] = ahead * (1 / (norm(ahead) + kRounding));
  }
  for (const int back : order_) {
    for (const int front : neighbours_.of(back)) {
      double& high = team.targets[back].priority;
      double& low = team.targets[front].priority;
      if (high < low || team.arrived(front)) continue;
      const Vec2 apart = team.at[front] - team.at[back];
      const double facing = kFacing * norm(apart);
      if (dot(headings_[back], apart) > facing && dot(headings_[front], apart) > 0) std::swap(high, low);
    }
  }
}

// Whether a move closes up on a robot that goes first and is held up. The gap is that robot's room to push.
bool Gspi::crowds_in(int robot, Vec2 to) const {
  const double headway = spacing_ + kHeadway * space_.reach();
  for (const int other : neighbours_.of(robot)) {
    if (!reserved_[other] || !hindered_[other]) continue;
    const double gap = norm(to - next_[other]);
    if (gap < headway && gap < norm(team_->at[robot] - next_[other])) return true;
  }
  return false;
}

// Edging around a queue only adds travel and packs it tighter.
bool Gspi::waits_in_line(int robot, Vec2 ahead) const {
  for (const int other : neighbours_.of(robot)) {
    if (reserved_[other] && hindered_[other] && dot(headings_[robot], headings_[other]) > kAlong &&
        dot(headings_[robot], next_[other] - team_->at[robot]) > 0 &&
        norm(ahead - next_[other]) < spacing_ + kHeadway * space_.reach()) {
      return true;
    }
  }
  return false;
}

// TryMove, lines 8 to 23. A robot that `parent` stepped on must get out of the way; any other moves only if
// that brings it closer.
bool Gspi::try_move(int robot, int parent, int depth) {
  const Vec2 at = team_->at[robot];
  const Vec2 aim = team_->targets[robot].way.aim();
  const Vec2 ahead = team_->ahead(robot, stride_);
  const bool voluntary = parent == kNobody;

  // The exact move along the way nearly always serves, and spares generating the others.
  const bool ahead_is_open =
      !conflicts_with_reserved(robot, ahead) && !(voluntary && crowds_in(robot, ahead));
  if (voluntary && !ahead_is_open && waits_in_line(robot, ahead)) return false;
  const bool ahead_displaces = ahead_is_open && steps_on_arrived(robot, ahead);
  if (ahead_is_open && !ahead_displaces && try_reserve(robot, ahead, depth)) return true;

  // Moves that step on an arrived robot are deferred until no other is better by kDisplacingCost.
  std::vector<Primitive> deferred;
  if (ahead_displaces) deferred.push_back({ahead, kDisplacingCost * stride_ - norm(ahead - at)});
  size_t tried = 0;
  const auto try_deferred_up_to = [&](double heuristic) {
    while (tried < deferred.size() && deferred[tried].heuristic <= heuristic) {
      if (try_reserve(robot, deferred[tried++].to, depth)) return true;
    }
    return false;
  };

  // Lines 9 to 11.
  std::vector<Primitive>& primitives = primitives_by_depth_[depth];
  generate_primitives(robot, parent, primitives);
  for (auto [to, heuristic] : primitives) {
    if (try_deferred_up_to(heuristic)) return true;
    if (!fit_between_obstacles(robot, to) || conflicts_with_reserved(robot, to)) continue;
    if (voluntary && norm(aim - to) > norm(aim - at) - kLeastProgress * stride_) continue;
    if (voluntary && crowds_in(robot, to)) continue;
    if (steps_on_arrived(robot, to)) {
      deferred.push_back({to, heuristic + kDisplacingCost * stride_});
    } else if (try_reserve(robot, to, depth)) {
      return true;
    }
  }
  return try_deferred_up_to(HUGE_VAL);
}

// The generator G of line 9: a fan of long and short moves about the direction of the next waypoint, ordered
// by the heuristic.
void Gspi::generate_primitives(int robot, int parent, std::vector<Primitive>& primitives) {
  static const Vec2 kTurn = direction(2 * kPi / kDirections);
  const Vec2 at = team_->at[robot];
  const Vec2 aim = team_->targets[robot].way.aim();
  const double gap = norm(aim - at);
  primitives.clear();
  const auto add = [&](Vec2 shift) {
    const double heuristic = norm(aim - at - shift) - gap;
    if (parent != kNobody || heuristic < 0) primitives.push_back({at + shift, heuristic});
  };
  // Turning the fan a little, always to the right, makes robots that meet head-on pass on one side.
  const Vec2 forward = gap > 0 ? (aim - at) * (1 / gap) : Vec2{1, 0};
  Vec2 heading = rotated(forward, {1, -kMostRightBias * random_.uniform()});
  heading = heading * (stride_ / norm(heading));
  for (int k = 0; k < kDirections; ++k, heading = rotated(heading, kTurn)) {
    add(heading);
    if (k % 2 == 0) add(heading * kShortMove);
  }
  // A robot that is stepped on may also move as its parent does, or straight away from it.
  if (parent != kNobody) {
    add(next_[parent] - team_->at[parent]);
    const Vec2 away = at - next_[parent];
    const double overlap = spacing_ + kEscapeRoom * stride_ - norm(away);
    if (overlap > 0) add(away * (std::min(overlap, stride_) / norm(away)));
  }
  std::sort(primitives.begin(), primitives.end(),
            [](const Primitive& a, const Primitive& b) { return a.heuristic < b.heuristic; });
}

// A move that ends just inside a wall slides along it instead.
bool Gspi::fit_between_obstacles(int robot, Vec2& to) {
  const Vec2 at = team_->at[robot];
  const double open = space_.reach() + stride_;
  if (clearance_[robot] < 0) clearance_[robot] = space_.world().clearance(at, open);
  if (clearance_[robot] >= open || space_.passable(at, to)) return true;
  // A chord of length s cuts s^2 / 8r into a circle of radius r; each of its ends keeps half of that.
  const double chord_room = stride_ * stride_ / (16 * space_.reach());
  const FreeSpace::Spot spot = space_.settle(to, space_.reach() + chord_room);
  if (spot.at == to || !space_.admits(spot)) return false;
  to = between(at, spot.at, std::min(1.0, stride_ / norm(spot.at - at)));
  return space_.passable(at, to);
}

// The edge-edge conflict of line 11.
bool Gspi::conflicts_with_reserved(int robot, Vec2 to) const {
  for (const int other : neighbours_.of(robot)) {
    if (reserved_[other] && !may_pass(*team_, spacing_, robot, to, other, next_[other])) return true;
  }
  return false;
}

// The edge-state conflict of lines 12 and 13: whether `other` is in the stepped-on set S.
bool Gspi::steps_on(int robot, Vec2 to, int other) const {
  return !reserved_[other] && !may_pass(*team_, spacing_, robot, to, other, team_->at[other]);
}

bool Gspi::steps_on_arrived(int robot, Vec2 to) const {
  for (const int other : neighbours_.of(robot)) {
    if (team_->arrived(other) && steps_on(robot, to, other)) return true;
  }
  return false;
}

// Lines 14 to 22, with one permutation of S. Reserves the edge and has each robot of S move too, or rolls
// back.
bool Gspi::try_reserve(int robot, Vec2 to, int depth) {
  const size_t mark = reservations_.size();
  reservations_.push_back(robot);
  reserved_[robot] = true;
  next_[robot] = to;
  for (const int other : neighbours_.of(robot)) {
    if (!steps_on(robot, to, other)) continue;
    if (failures_left_ > 0 && depth < kDeepest && try_move(other, robot, depth + 1)) continue;
    --failures_left_;
    roll_back_to(mark);
    return false;
  }
  return true;
}

// Line 22.
void Gspi::roll_back_to(size_t mark) {
  for (; reservations_.size() > mark; reservations_.pop_back()) {
    const int robot = reservations_.back();
    reserved_[robot] = false;
    next_[robot] = team_->at[robot];
  }
}

// Line 6. A priority's fraction is its initial value, to which a robot on its goal is demoted.
void Gspi::commit() {
  Team& team = *team_;
  for (int robot = 0; robot < team.size(); ++robot) {
    const double before = team.distance(robot);
    move_robot(team, robot, next_[robot], roadmap_);
    const bool arrived = team.arrived(robot);
    hindered_[robot] = !arrived && before - team.distance(robot) < kHinderedBelow * stride_;
    double& priority = team.targets[robot].priority;
    priority = arrived ? priority - std::floor(priority) : priority + 1;
  }
  ++steps_;
}

}  // namespace cohaul::routing
