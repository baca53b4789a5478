#include "routing/grid_pibt.hpp"

namespace cohaul::routing {
namespace {
// These only break ties between moves that gain the same, each beside a random number from 0 to 1.
constexpr double kStep = 100;
constexpr double kInPushersWay = 4;
constexpr double kOccupied = 1;
constexpr double kTowardsGoal = 0.8;  // a staircase about the straight line is easily pulled taut
}  // namespace

GridPibt::GridPibt(const GridTask& task, const GoalFields& fields, Random& random)
    : grid_(task.grid),
      goals_(task.goals),
      fields_(fields),
      random_(random),
      occupant_(grid_.size(), kNobody),
      claimant_(grid_.size(), kNobody) {}

bool GridPibt::step(const Configuration& from, const std::vector<int>& order, Configuration& to) {
  from_ = from.data();
  to_ = to.data();
  for (size_t robot = 0; robot < from.size(); ++robot) occupant_[from[robot]] = static_cast<int>(robot);
  const bool found = claim_given_moves() && std::all_of(order.begin(), order.end(), [&](int robot) {
                       return to[robot] != kNowhere || move(robot, kNobody);
                     });
  for (size_t robot = 0; robot < from.size(); ++robot) {
    occupant_[from[robot]] = kNobody;
    if (to[robot] != kNowhere) claimant_[to[robot]] = kNobody;
  }
  return found;
}

bool GridPibt::claim_given_moves() {
  for (int robot = 0; robot < static_cast<int>(goals_.size()); ++robot) {
    if (to_[robot] == kNowhere) continue;
    const int other = occupant_[to_[robot]];
    const bool head_on = other != kNobody && other != robot && to_[other] == from_[robot];
    if (head_on || claimant_[to_[robot]] != kNobody) return false;
    claimant_[to_[robot]] = robot;
  }
  return true;
}

// A robot that finds no move stays, and takes its vertex back from the pusher.
bool GridPibt::move(int robot, int pusher) {
  const Vertex here = from_[robot];
  const auto claim = [&](int who, Vertex vertex) { claimant_[to_[who] = vertex] = who; };
  if (here == goals_[robot] && claimant_[here] == kNobody) {
    claim(robot, here);
    return true;
  }
  auto [vertices, count] = choices_of(robot, pusher);
  const int partner = swap_partner(robot, vertices[0]);
  if (partner != kNobody) std::reverse(vertices.begin(), vertices.begin() + count);
  for (int choice = 0; choice < count; ++choice) {
    const Vertex vertex = vertices[choice];
    const int other = occupant_[vertex];
    if (claimant_[vertex] != kNobody || (other != kNobody && to_[other] == here)) continue;
    claim(robot, vertex);
    if (other != kNobody && to_[other] == kNowhere && !move(other, robot)) continue;
    const bool pulls = choice == 0 && partner != kNobody && to_[partner] == kNowhere;
    if (pulls && claimant_[here] == kNobody) claim(partner, here);
    return true;
  }
  claim(robot, here);
  return false;
}

GridPibt::Choices GridPibt::choices_of(int robot, int pusher) {
  const Vertex here = from_[robot];
  const Vec2 to_goal = grid_.place(goals_[robot]) - grid_.place(here);
  const double pitch = grid_.layout().pitch;
  const Vec2 pull = to_goal * (kTowardsGoal / (pitch * (std::abs(to_goal.x) + std::abs(to_goal.y) + pitch)));
  Choices choices{{here}, 1};
  std::array<double, 5> costs{};
  for (const Vertex vertex : grid_.neighbours(here)) {
    if (vertex == kNowhere) break;
    double cost = fields_.is_closer(robot, here, vertex) ? -kStep : kStep;
    cost += random_.uniform() - dot(pull, grid_.place(vertex) - grid_.place(here));
    if (pusher != kNobody && fields_.is_closer(pusher, here, vertex)) cost += kInPushersWay;
    if (occupant_[vertex] != kNobody) cost += kOccupied;
    int slot = choices.count++;
    for (; slot > 0 && costs[slot - 1] > cost; --slot) {
      costs[slot] = costs[slot - 1];
      choices.vertices[slot] = choices.vertices[slot - 1];
    }
    costs[slot] = cost;
    choices.vertices[slot] = vertex;
  }
  return choices;
}

// The robot that this one should back away from, and draw after it, until there is room to trade places.
int GridPibt::swap_partner(int robot, Vertex best) const {
  const Vertex here = from_[robot];
  if (best == here || exits(best, here).count > 1) return kNobody;
  const int facing = occupant_[best];
  if (facing != kNobody && to_[facing] == kNowhere && must_swap(robot, facing, here, best)) {
    return can_back_out(best, here) ? facing : kNobody;
  }
  // Going first into a corridor would shut out a neighbour that has to go deeper.
  for (const Vertex vertex : grid_.neighbours(here)) {
    if (vertex == kNowhere || vertex == best || occupant_[vertex] == kNobody) continue;
    if (must_swap(occupant_[vertex], robot, here, best)) {
      return can_back_out(best, here) ? occupant_[vertex] : kNobody;
    }
  }
  return kNobody;
}

// Whether pushing down the corridor would end with no room to pass, and the pushed robot wanting back.
bool GridPibt::must_swap(int pusher, int pushed, Vertex behind, Vertex ahead) const {
  while (fields_.is_closer(pusher, behind, ahead)) {
    const Exits onward = exits(ahead, behind);
    if (onward.count > 1) return false;
    if (onward.count == 0) return fields_.is_closer(pushed, ahead, behind);
    behind = std::exchange(ahead, onward.any);
  }
  return behind == goals_[pusher] && fields_.is_closer(pushed, ahead, behind);
}

// Whether the corridor that leads from `ahead` through `behind` comes to a fork.
bool GridPibt::can_back_out(Vertex ahead, Vertex behind) const {
  for (const Vertex first = ahead; behind != first;) {
    const Exits back = exits(behind, ahead);
    if (back.count != 1) return back.count > 1;
    ahead = std::exchange(behind, back.any);
  }
  return false;
}

// A dead end in which a robot has arrived is no exit.
GridPibt::Exits GridPibt::exits(Vertex vertex, Vertex entrance) const {
  Exits found{0, kNowhere};
  for (const Vertex next : grid_.neighbours(vertex)) {
    if (next == kNowhere || next == entrance) continue;
    if (grid_.is_dead_end(next) && occupant_[next] != kNobody && goals_[occupant_[next]] == next) continue;
    found = {found.count + 1, next};
  }
  return found;
}

}  // namespace cohaul::routing
