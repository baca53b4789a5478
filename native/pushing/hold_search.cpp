#include "pushing/hold_search.hpp"

#include <queue>
#include <utility>

namespace cohaul::pushing {
namespace {

constexpr int kCorridor = 14;  // cells to each side of the guide
constexpr int kExpansions = 30000, kExpansionsPerStep = 1000;

// For each cell near the guide, the cells to go: straight to a state of the guide, and on along it.
class Corridor {
 public:
  Corridor(const Lattice& lattice, const std::vector<State>& guide)
      : lattice_(lattice), cells_(lattice.size() / lattice.headings()) {
    double left = 0;
    for (int index = static_cast<int>(guide.size()) - 1; index >= 0; --index) {
      const Lattice::Place at = lattice.place_of(guide[index]);
      for (int dy = -kCorridor; dy <= kCorridor; ++dy) {
        for (int dx = -kCorridor; dx <= kCorridor; ++dx) {
          if (dx * dx + dy * dy > kCorridor * kCorridor || !lattice.inside(at.column + dx, at.row + dy))
            continue;
          const double through = left + std::sqrt(dx * dx + dy * dy);
          const State cell = lattice.state_at(at.column + dx, at.row + dy, 0) / lattice.headings();
          Cell& known = cells_[cell];
          if (!known.inside || through < known.to_go) known = {through, true};
        }
      }
      const Lattice::Place before = lattice.place_of(guide[std::max(index - 1, 0)]);
      left += std::hypot(at.column - before.column, at.row - before.row);
    }
  }

  // Negative outside the corridor.
  double to_go(State state) const {
    const Cell& cell = cells_[state / lattice_.headings()];
    return cell.inside ? cell.to_go : -1;
  }

 private:
  struct Cell {
    double to_go;
    bool inside;
  };

  const Lattice& lattice_;
  Zeroed<Cell> cells_;
};

class Search {
 public:
  Search(Lattice& lattice, const std::vector<State>& guide, const std::vector<State>& goals,
         const Holds& holds, const std::vector<Ban>& bans)
      : lattice_(lattice),
        corridor_(lattice, guide),
        goals_(goals),
        holds_(holds),
        bans_(bans),
        any_(static_cast<int>(holds.sites.size())),
        modes_(any_ + 1),
        cell_ends_(lattice.size() / lattice.headings()) {}

  HeldPath run(State start, int expansions) {
    for (int hold = 0; hold < modes_; ++hold) take_up(start, hold, holds_.first[hold], -1);
    while (!open_.empty() && expansions > 0) {
      const int index = open_.top().second;
      open_.pop();
      if (std::exchange(nodes_[index].closed, true)) continue;
      const Node node = nodes_[index];
      if (node.moved && std::count(goals_.begin(), goals_.end(), node.state)) return backtrack(index);
      --expansions;
      if (node.hold == any_) {
        move_freely(node, index);
      } else {
        move_held(node, index);
      }
      for (int hold = 0; node.moved && hold < modes_; ++hold) {
        if (hold != node.hold)
          take_up(node.state, hold, node.time + holds_.changes[node.hold * modes_ + hold], index);
      }
    }
    return {};
  }

 private:
  struct Node {
    State state = 0;
    int hold = 0, parent = -1;
    float time = 1e30f;
    bool closed = false, moved = false;
  };
  // A pose, with a node for each hold side by side.
  struct PoseEntry {
    int first_node = -1;  // until the search meets the pose
    float estimate = -1;  // stays so outside the corridor
  };

  bool has_room(State state, int hold) {
    return hold == any_ || !(holds_.sites[hold] & ~lattice_.free_sites(state));
  }

  void take_up(State state, int hold, double time, int parent) {
    if (!has_room(state, hold)) return;
    for (const Ban& ban : bans_) {
      if (ban.hold == hold && norm(lattice_.pose_of(state).position - ban.place) < ban.radius) return;
    }
    reach(state, hold, time, parent, false);
  }

  void move_held(const Node& node, int index) {
    const std::size_t row = node.hold * lattice_.headings() + node.state % lattice_.headings();
    const double* times = &holds_.moves[row * lattice_.moves().size()];
    lattice_.for_each_neighbour<1>(node.state, [&](int move, State next) {
      if (times[move] <= 0 || !lattice_.fits(next) || !has_room(next, node.hold)) return;
      const double penalty = 1.0 * lattice_.penalty(node.state, move) / kCellCost;
      const double arrival = node.time + times[move] * lattice_.crowding(node.state, next) + penalty;
      reach(next, node.hold, arrival, index, true);
    });
  }

  void move_freely(const Node& node, int index) {
    lattice_.for_each_neighbour<1>(node.state, [&](int move, State next) {
      const Cost cost = lattice_.cost(node.state, move, next);
      if (cost < kNoWay) reach(next, any_, node.time + holds_.any_contacts * cost / kCellCost, index, true);
    });
  }

  void reach(State state, int hold, double time, int parent, bool moved) {
    const PoseEntry entry = entry_of(state);
    if (entry.estimate < 0) return;
    const int index = entry.first_node + hold;
    if (nodes_[index].closed || time >= nodes_[index].time) return;
    nodes_[index] = {state, hold, parent, static_cast<float>(time), false, moved};
    open_.emplace(-static_cast<float>(time + holds_.greed * entry.estimate), index);
  }

  PoseEntry entry_of(State state) {
    const int headings = lattice_.headings(), heading = state % headings;
    int& end_of_cell = cell_ends_[state / headings];
    if (end_of_cell == 0) {
      entries_.resize(entries_.size() + headings);
      end_of_cell = static_cast<int>(entries_.size());
    }
    PoseEntry& entry = entries_[end_of_cell - headings + heading];
    if (entry.first_node >= 0) return entry;
    entry.first_node = static_cast<int>(nodes_.size());
    if (const double to_go = corridor_.to_go(state); to_go >= 0) {
      const int turn = goals_.size() == 1 ? std::abs(heading - goals_[0] % headings) : 0;
      entry.estimate = static_cast<float>(to_go + holds_.per_turn * std::min(turn, headings - turn));
      nodes_.resize(nodes_.size() + modes_);
    }
    return entry;
  }

  HeldPath backtrack(int index) const {
    HeldPath path;
    for (; nodes_[index].parent >= 0; index = nodes_[index].parent) {
      if (!nodes_[index].moved) continue;
      path.states.push_back(nodes_[index].state);
      path.holds.push_back(nodes_[index].hold == any_ ? kAnyContacts : nodes_[index].hold);
    }
    path.states.push_back(nodes_[index].state);
    std::reverse(path.states.begin(), path.states.end());
    std::reverse(path.holds.begin(), path.holds.end());
    return path;
  }

  Lattice& lattice_;
  const Corridor corridor_;
  const std::vector<State>& goals_;
  const Holds& holds_;
  const std::vector<Ban>& bans_;
  const int any_, modes_;
  std::vector<Node> nodes_;
  std::vector<PoseEntry> entries_;  // for each cell that the search has met, its headings side by side
  Zeroed<int> cell_ends_;           // where in entries_ they end
  std::priority_queue<std::pair<float, int>> open_;
};

}  // namespace

HeldPath search_with_holds(Lattice& lattice, const std::vector<State>& guide, const std::vector<State>& goals,
                           const Holds& holds, const std::vector<Ban>& bans) {
  const int expansions = kExpansions + kExpansionsPerStep * static_cast<int>(guide.size());
  return Search(lattice, guide, goals, holds, bans).run(guide.front(), expansions);
}

}  // namespace cohaul::pushing
