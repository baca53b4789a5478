// Shortest ways for one robot, over a grid that is built only where a search goes.
//
// A node near an obstacle is moved away from it, or into the middle of a gap, and an edge that grazes
// one bends around it. So a grid coarser than the robot finds gaps barely wider than the robot.
#pragma once

#include <array>
#include <functional>
#include <optional>

#include "routing/free_space.hpp"
#include "routing/way.hpp"

namespace cohaul::routing {

class Roadmap {
 public:
  Roadmap(const FreeSpace& space, Watch& watch);

  double cell_count() const { return 1.0 * columns_ * rows_; }
  // Waypoints are at most this far apart, which keeps checks of sight short.
  double leg() const { return 12 * space_.reach(); }

  bool in_sight(Vec2 from, Vec2 to) const { return from == to || space_.passable(from, to); }
  // Nothing if there is no way; `reached` then tells which points the goal is connected to.
  std::optional<Way> find(Vec2 from, Vec2 goal);
  bool reached(Vec2 point);
  // The distance field of `goal` at each point; infinite where there is no way.
  std::vector<double> distances(const std::vector<Vec2>& points, Vec2 goal);
  // A random one of the `choices` nearest nodes that `suits`; `from` itself if none is near.
  Vec2 wander(Vec2 from, int choices, const std::function<bool(Vec2)>& suits, Random& random);

 private:
  static constexpr int kNone = -1, kUnknown = -2;
  struct Node {
    Vec2 at;
    float clearance;
    int column, row;
    bool expanded = false;
    std::array<int, 8> next{};
    std::array<float, 8> length{};
  };
  struct Label {
    float cost = 0;
    int parent = kNone;
    unsigned opened = 0, closed = 0;  // the number of the search that did so
  };

  int node_at(int column, int row);
  int create_node(int column, int row);
  void expand(int id);
  bool link(Vec2 from, Vec2 to, int bends, std::vector<Vec2>* corners) const;
  template <class Visit>
  void for_each_node_around(Vec2 point, Visit visit);
  template <class Estimate, class Done>
  int search(Vec2 source, Estimate estimate, Done done);
  double field_at(Vec2 point);
  Way pulled_taut(const std::vector<Vec2>& path) const;

  const FreeSpace& space_;
  Watch& watch_;
  double cell_;
  int columns_, rows_, tile_columns_;
  std::vector<int> tiles_, slots_;  // a tile's offset into slots_, and each of its cells' node
  std::vector<Node> nodes_;
  std::vector<Label> labels_;
  std::vector<std::uint64_t> queue_;
  unsigned search_ = 0;
};

}  // namespace cohaul::routing
