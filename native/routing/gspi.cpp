#include "routing/gspi.hpp"

namespace cohaul::routing {
namespace {
constexpr int kDirections = 16;
constexpr double kShortMove = 0.4;  // strides
constexpr double kCourtesy = 0.6;   // strides of progress given up to leave an arrived robot in peace
constexpr double kFreeSwap = 0.1;   // reaches of extra travel that a swap may cost robots not yet hindered
constexpr int kSwapPeriod = 3;      // steps between swap checks for such robots
constexpr double kHeadway = 1;      // reaches left free behind a robot that is held up
constexpr double kFacing = 0.3, kAlong = 0.5;  // cosines: heading towards a robot, and the same way as it
constexpr int kDeepest = 200;                  // robots in a chain of pushes
// Backtracking is exponential, so only so many pushes may fail for one robot's move.
constexpr int kFailures = 6, kLeaderFailures = 100, kLeaders = 3;
}  // namespace

Gspi::Gspi(const FreeSpace& space, Roadmap& roadmap, Random& random, int robots)
    : space_(space),
      roadmap_(roadmap),
      random_(random),
      spacing_(2 * space.reach()),
      neighbours_(robots),
      hindered_(robots),
      moves_by_depth_(std::min(robots, kDeepest + 1)) {}

void Gspi::step(Team& team, double stride, bool may_swap) {
  team_ = &team;
  stride_ = stride;
  const int count = team.size();
  neighbours_.update(team.at, spacing_ + 2 * stride);

  for (int a = 0; may_swap && a < count; ++a) {
    for (const int b : neighbours_.of(a)) {
      if (a < b && (hindered_[a] || hindered_[b] || steps_ % kSwapPeriod == 0)) try_swap(a, b);
    }
  }

  order_.clear();
  for (int robot = 0; robot < count; ++robot) {
    if (!team.arrived(robot)) order_.push_back(robot);
  }
  let_front_lead();
  std::sort(order_.begin(), order_.end(), [&](int a, int b) {
    return std::pair(team.errands[a].priority, a) > std::pair(team.errands[b].priority, b);
  });
  next_ = team.at;
  reserved_.assign(count, false);
  clearance_.assign(count, -1);
  reservations_.clear();
  int leaders = kLeaders;
  for (const int robot : order_) {
    if (reserved_[robot]) continue;
    failures_left_ = hindered_[robot] && leaders-- > 0 ? kLeaderFailures : kFailures;
    // Waiting is safe here: any reserved move that stepped on this robot would have reserved it too.
    if (!try_move(robot, kNobody, 0)) reserved_[robot] = true;
  }
  commit();
}

// In place of the paper's TrySwap, which is in paper_swaps.cpp.
// Squared distances fall exactly when the two would otherwise have to pass each other.
void Gspi::try_swap(int a, int b) {
  Team& team = *team_;
  if (team.arrived(a) && team.arrived(b)) return;
  Way &a_way = team.errands[a].way, &b_way = team.errands[b].way;
  const double a_now = team.distance(a), b_now = team.distance(b);
  const auto pays = [&](double a_then, double b_then) {
    return a_then * a_then + b_then * b_then < a_now * a_now + b_now * b_now - 0.01 * spacing_ * spacing_ &&
           (hindered_[a] || hindered_[b] || a_then + b_then < a_now + b_now + kFreeSwap * space_.reach());
  };
  if (!pays(norm(b_way.goal() - team.at[a]), norm(a_way.goal() - team.at[b]))) return;

  // A robot that sees none of the other's waypoints goes by way of the other's position.
  const int a_entry = entry_into(b_way, team.at[a], roadmap_),
            b_entry = entry_into(a_way, team.at[b], roadmap_);
  const double apart = norm(team.at[a] - team.at[b]);
  if (!pays(a_entry < 0 ? apart + b_now : b_way.length_from(team.at[a], a_entry),
            b_entry < 0 ? apart + a_now : a_way.length_from(team.at[b], b_entry))) {
    return;
  }
  if (std::min(a_entry, b_entry) < 0 && !space_.passable(team.at[a], team.at[b])) return;
  a_entry < 0 ? b_way.prepend(team.at[b]) : b_way.skip(a_entry);
  b_entry < 0 ? a_way.prepend(team.at[a]) : a_way.skip(b_entry);
  std::swap(team.errands[a], team.errands[b]);
}

// Priority passes from a robot to the one it follows. Otherwise the back of a crowd wedges the front into a
// door.
void Gspi::let_front_lead() {
  Team& team = *team_;
  headings_.resize(team.size());
  for (int robot = 0; robot < team.size(); ++robot) {
    const Vec2 ahead = team.errands[robot].way.aim() - team.at[robot];
    headings_[robot] = ahead * (1 / (norm(ahead) + kRounding));
  }
  for (const int back : order_) {
    for (const int front : neighbours_.of(back)) {
      double &high = team.errands[back].priority, &low = team.errands[front].priority;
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

// TryMove, lines 8 to 23. A pushed robot must get out of the way; any other moves only if that brings it
// closer.
bool Gspi::try_move(int robot, int pusher, int depth) {
  const Team& team = *team_;
  const Vec2 at = team.at[robot], aim = team.errands[robot].way.aim(), ahead = team.ahead(robot, stride_);
  const bool voluntary = pusher == kNobody;
  const bool ahead_is_open = yields_to_reserved(robot, ahead) && !(voluntary && crowds_in(robot, ahead));
  if (voluntary && !ahead_is_open && waits_in_line(robot, ahead)) return false;
  const bool ahead_disturbs = ahead_is_open && disturbs_arrived(robot, ahead);
  if (ahead_is_open && !ahead_disturbs && try_reserve(robot, ahead, depth)) return true;

  std::vector<Move>& moves = moves_by_depth_[depth];
  list_moves(robot, pusher, moves);
  std::vector<Move> rude;  // put off until no move is better by kCourtesy
  if (ahead_disturbs) rude.push_back({ahead, kCourtesy * stride_ - norm(ahead - at)});
  size_t tried = 0;
  const auto try_rude = [&](double loss) {
    while (tried < rude.size() && rude[tried].loss <= loss) {
      if (try_reserve(robot, rude[tried++].to, depth)) return true;
    }
    return false;
  };
  for (auto [to, loss] : moves) {
    if (try_rude(loss)) return true;
    if (!fit_between_obstacles(robot, to) || !yields_to_reserved(robot, to)) continue;
    if (voluntary && (norm(aim - to) > norm(aim - at) - 0.05 * stride_ || crowds_in(robot, to))) continue;
    if (disturbs_arrived(robot, to)) {
      rude.push_back({to, loss + kCourtesy * stride_});
    } else if (try_reserve(robot, to, depth)) {
      return true;
    }
  }
  return try_rude(HUGE_VAL);
}

// A fan of long and short moves about the direction of the next waypoint, best first.
void Gspi::list_moves(int robot, int pusher, std::vector<Move>& moves) {
  static const Vec2 kTurn = direction(2 * kPi / kDirections);
  const Vec2 at = team_->at[robot], aim = team_->errands[robot].way.aim();
  const double gap = norm(aim - at);
  moves.clear();
  const auto add = [&](Vec2 shift) {
    const double loss = norm(aim - at - shift) - gap;
    if (pusher != kNobody || loss < 0) moves.push_back({at + shift, loss});
  };
  // Turning the fan a little, always to the right, makes robots that meet head-on pass on one side.
  Vec2 heading = rotated(gap > 0 ? (aim - at) * (1 / gap) : Vec2{1, 0}, {1, -0.19 * random_.uniform()});
  heading = heading * (stride_ / norm(heading));
  for (int k = 0; k < kDirections; ++k, heading = rotated(heading, kTurn)) {
    add(heading);
    if (k % 2 == 0) add(heading * kShortMove);
  }
  if (pusher != kNobody) {
    add(next_[pusher] - team_->at[pusher]);
    const Vec2 away = at - next_[pusher];
    const double overlap = spacing_ + 0.05 * stride_ - norm(away);
    if (overlap > 0) add(away * (std::min(overlap, stride_) / norm(away)));
  }
  std::sort(moves.begin(), moves.end(), [](const Move& a, const Move& b) { return a.loss < b.loss; });
}

// A move that ends just inside a wall slides along it instead.
bool Gspi::fit_between_obstacles(int robot, Vec2& to) {
  const Vec2 at = team_->at[robot];
  const double open = space_.reach() + stride_;
  if (clearance_[robot] < 0) clearance_[robot] = space_.world().clearance(at, open);
  if (clearance_[robot] >= open || space_.passable(at, to)) return true;
  const FreeSpace::Spot spot = space_.settle(to, space_.reach() + stride_ * stride_ / (16 * space_.reach()));
  if (spot.at == to || !space_.admits(spot)) return false;
  to = between(at, spot.at, std::min(1.0, stride_ / norm(spot.at - at)));
  return space_.passable(at, to);
}

bool Gspi::yields_to_reserved(int robot, Vec2 to) const {
  for (const int other : neighbours_.of(robot)) {
    if (reserved_[other] && !may_pass(*team_, spacing_, robot, to, other, next_[other])) return false;
  }
  return true;
}

bool Gspi::steps_on(int robot, Vec2 to, int other) const {
  return !reserved_[other] && !may_pass(*team_, spacing_, robot, to, other, team_->at[other]);
}

bool Gspi::disturbs_arrived(int robot, Vec2 to) const {
  for (const int other : neighbours_.of(robot)) {
    if (team_->arrived(other) && steps_on(robot, to, other)) return true;
  }
  return false;
}

// Lines 13 to 22. Reserves the move and has every robot in its way move too, or undoes it all.
bool Gspi::try_reserve(int robot, Vec2 to, int depth) {
  const size_t mark = reservations_.size();
  reservations_.push_back(robot);
  reserved_[robot] = true;
  next_[robot] = to;
  for (const int other : neighbours_.of(robot)) {
    if (!steps_on(robot, to, other)) continue;
    if (failures_left_ > 0 && depth < kDeepest && try_move(other, robot, depth + 1)) continue;
    --failures_left_;
    for (; reservations_.size() > mark; reservations_.pop_back()) {
      reserved_[reservations_.back()] = false;
      next_[reservations_.back()] = team_->at[reservations_.back()];
    }
    return false;
  }
  return true;
}

void Gspi::commit() {
  Team& team = *team_;
  for (int robot = 0; robot < team.size(); ++robot) {
    const double before = team.distance(robot);
    move_robot(team, robot, next_[robot], roadmap_);
    const bool arrived = team.arrived(robot);
    hindered_[robot] = !arrived && before - team.distance(robot) < 0.5 * stride_;
    double& priority = team.errands[robot].priority;
    priority = arrived ? priority - std::floor(priority) : priority + 1;
  }
  ++steps_;
}

}  // namespace cohaul::routing
