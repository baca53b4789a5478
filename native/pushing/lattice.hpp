// An object's poses as a graph: cells times headings, joined by short moves that robots have room to push.
#pragma once

#include <optional>
#include <unordered_map>

#include "geometry/world.hpp"
#include "pushing/mechanics.hpp"
#include "zeroed.hpp"

namespace cohaul::pushing {

using State = std::int32_t;
using Cost = std::int32_t;  // whole numbers keep ties exact; one cell of free travel costs kCellCost
constexpr Cost kCellCost = 100;
constexpr Cost kNoWay = 1 << 29;
constexpr double kMostStates = 64e6;

struct LatticeOptions {
  Pose anchor;  // this pose is a state
  double cell = 0.05;
  int headings = 24;       // 1 for a circle
  int robots = 3;          // how many may push
  double friction = 0.3;   // between robot and object
  double margin = 0.012;   // room that a robot keeps from obstacles
  double standoff = 0.02;  // how far from its site a robot begins and ends
  double comfort = 0.06;   // less clearance than this is charged for
};

class Lattice {
 public:
  struct Move {
    int dx, dy, turn;
    Cost length;  // no edge of this move costs less
  };

  struct Place {
    int column, row, heading;
  };

  // `shape` and `ring` are in the frame of the centroid. Throws past kMostStates.
  Lattice(World world, const Shape& shape, Ring ring, const LatticeOptions& options);

  State size() const { return columns_ * rows_ * options_.headings; }
  const std::vector<Move>& moves() const { return moves_; }
  int headings() const { return options_.headings; }
  Place place_of(State state) const;
  State state_at(int column, int row, int heading) const;
  bool inside(int column, int row) const;
  Pose pose_of(State state) const;
  // The corners of the cell that holds `pose` where the object fits, nearest first.
  std::vector<State> states_around(const Pose& pose);
  // Never more than the cost of any path between the two, and obeys the triangle inequality.
  Cost estimate(State a, State b) const;

  bool fits(State state) { return node(state).charge != kBlocked; }
  // Calls visit(move index, neighbour) for each move out of (sign 1) or into (sign -1) a state that fits.
  template <int sign, class Visit>
  void for_each_neighbour(State state, Visit visit) const {
    const State* offsets =
        &offsets_[((sign < 0) * options_.headings + state % options_.headings) * moves_.size()];
    for (int move = 0; move < static_cast<int>(moves_.size()); ++move) visit(move, state + offsets[move]);
  }
  Cost cost(State from, int move, State to);
  // The parts of a cost: where robots have room, the factor for a lack of clearance, and any penalty.
  SiteSet free_sites(State state) { return node(state).free_sites; }
  double crowding(State from, State to);
  Cost penalty(State from, int move);

  // Each of these returns the states whose outgoing edges may have changed.
  // Adds `amount` to the edge, and to edges that head the same way from within `spread` cells and headings.
  std::vector<State> penalize(State from, State to, int spread, Cost amount);
  std::vector<State> forgive();
  // `world` differs from the last one only inside `changes`.
  std::vector<State> replace_world(World world, const std::vector<Box>& changes);

 private:
  static constexpr std::uint16_t kUnknown = 0, kBlocked = 0xffff;
  struct Node {
    SiteSet free_sites;
    std::uint16_t charge;  // sixteenths of the plain cost
    bool penalized;
  };

  const Node& node(State state) {
    if (nodes_[state].charge == kUnknown) survey(state);
    return nodes_[state];
  }
  void survey(State state);
  bool robot_fits(Vec2 point);
  const Grips& grips(int heading, int move);

  World world_;
  Ring ring_;
  LatticeOptions options_;
  double reach_;
  Cost turn_cost_;
  Vec2 origin_;
  int columns_, rows_;
  std::vector<Move> moves_;
  std::vector<State> offsets_;
  std::vector<Shape> turned_shapes_;
  std::vector<Vec2> turned_standoffs_;
  std::vector<std::optional<Grips>> grips_;
  Zeroed<Node> nodes_;
  double pixel_;
  int pixel_columns_, pixel_rows_;
  Zeroed<std::int8_t> robot_room_;  // 1 where a robot fits, -1 where not, 0 until asked
  std::unordered_map<std::int64_t, Cost> penalties_;
};

}  // namespace cohaul::pushing
