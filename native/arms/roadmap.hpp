// One arm's probabilistic roadmap on its constraint manifold, as if it were alone.
#pragma once

#include <memory>
#include <set>
#include <vector>

#include "arms/workcell.hpp"
#include "deadline.hpp"
#include "random.hpp"

namespace cohaul::arms {

using Path = std::vector<int>;  // vertices

class Roadmap {
 public:
  static constexpr int kStart = 0;
  // Following an edge, or with `from == to` waiting at a vertex.
  struct Action {
    int from, to;
    double length;
  };
  struct Exit {
    int to, action;
  };
  // Shortest paths to one vertex.
  struct Tree {
    std::vector<int> next;
    std::vector<double> cost;
  };

  Roadmap(const Workcell& cell, int arm, const Config& start, const Config& goal);

  // Samples until `size` vertices are there and the goal can be reached. False if time ran out first,
  // or if `most_samples` did not reach the goal.
  bool grow(int size, Random& random, const Deadline& deadline,
            long most_samples = std::numeric_limits<long>::max());
  // Adds the edge if it is free and new; true if it is there now.
  bool connect(int from, int to);
  // Adds a vertex at `q`, from which the motion to `vertex` is known to be free, and returns it.
  int add_before(int vertex, const Config& q);

  int size() const { return static_cast<int>(vertices_.size()); }
  int goal() const { return goal_; }
  const Config& config(int vertex) const { return vertices_[vertex].q; }
  const std::vector<Exit>& exits(int vertex) const { return vertices_[vertex].exits; }  // waiting comes first
  int action(int from, int to) const;                                                   // -1 if there is none
  double length(int action) const { return actions_[action].length; }
  double length(const Path& path) const;
  const Sweep& sweep(int action);
  std::vector<Config> samples(int from, int to);

  const Tree& tree(int root);
  Path path(int from, int to);  // empty if there is none
  // The same, once each of its vertices has been joined to the farthest later one that an edge can reach.
  Path taut_path(int from, int to);

 private:
  struct Vertex {
    Config q;
    Vec3 tip;
    std::vector<Exit> exits;
    int parent;  // towards its component's representative
  };

  void add(const Config& q);
  void sample(Random& random);
  bool attach_last();
  int component(int vertex);

  const Workcell& cell_;
  int arm_, goal_ = kStart;
  Box tips_;
  std::vector<Vertex> vertices_;
  std::vector<Action> actions_;
  std::vector<std::unique_ptr<Sweep>> sweeps_;  // made again on demand: most edges never need theirs
  std::vector<Tree> trees_;
  std::set<std::pair<int, int>> blocked_;  // edges that `taut_path` has tried in vain
};

}  // namespace cohaul::arms
