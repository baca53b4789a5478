// A square grid over the floor, so wide that robots which step along it in time never touch.
#pragma once

#include <array>
#include <optional>

#include "routing/free_space.hpp"

namespace cohaul::routing {

using Vertex = std::int32_t;
using Configuration = std::vector<Vertex>;  // where each robot is
constexpr Vertex kNowhere = -1;

class FloorGrid {
 public:
  struct Layout {
    Vec2 anchor;  // a point of the grid
    double pitch;
    double room;  // from every edge to the obstacles, and half of what is between two robots
  };

  FloorGrid(const World& world, const Layout& layout, Watch& watch);

  const Layout& layout() const { return layout_; }
  int size() const { return static_cast<int>(places_.size()); }
  int edges() const { return edges_; }
  Vec2 place(Vertex vertex) const { return places_[vertex]; }
  // Filled up with kNowhere.
  const std::array<Vertex, 4>& neighbours(Vertex vertex) const { return neighbours_[vertex]; }
  bool is_dead_end(Vertex vertex) const { return neighbours_[vertex][1] == kNowhere; }
  bool connects(const Configuration& from, const Configuration& to) const;

  // A vertex near each point, and no two the same.
  std::optional<Configuration> vertices_near(const std::vector<Vec2>& points, const FreeSpace& space) const;

 private:
  void link(Vertex a, Vertex b);
  Vertex nearest_in_sight(Vec2 point, const FreeSpace& space) const;
  Vertex nearest_free(Vertex from, const std::vector<bool>& taken) const;

  Layout layout_;
  Vec2 origin_;
  int columns_, rows_, edges_ = 0;
  std::vector<Vertex> cells_;
  std::vector<Vec2> places_;
  std::vector<std::array<Vertex, 4>> neighbours_;
  std::vector<int> regions_;
};

struct GridTask {
  FloorGrid grid;
  Configuration starts, goals;  // near those of the problem
};

// The best grid that takes every robot to its goal, if any has no more than `most_cells`.
std::optional<GridTask> lay_grid(const Problem& problem, const FreeSpace& space, double most_cells,
                                 Watch& watch);

}  // namespace cohaul::routing
