// Ways out of a start or goal at which the arms box each other in. A roadmap is made for an arm alone, so
// it seldom holds the odd postures in which one arm edges past others, such as an elbow swung far aside.
//
// This is an expansive tree of the whole team's postures (Hsu, Latombe and Motwani, "Path Planning in
// Expansive Configuration Spaces"), in which an arm may ask others to make way. It is no part of StAC.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "arms/workcell.hpp"
#include "deadline.hpp"
#include "random.hpp"

namespace cohaul::arms {

using Postures = std::vector<Config>;  // one for each arm
// Begins at a tree's root. From each entry to the next, one arm makes a free motion and the others wait.
using Escape = std::vector<Postures>;

class EscapeTree {
 public:
  EscapeTree(const Workcell& cell, Postures root);

  void grow(int tries, Random& random, const Deadline& deadline);
  // To the node whose tips are nearest to where `target` has them. Each call weighs the arms differently.
  Escape towards(const Postures& target, Random& random) const;

 private:
  static constexpr int kNoParent = -1;
  struct Node {
    Postures postures;
    int parent;
  };
  // A small square of one arm's plane, with the nodes that have its tip there.
  struct Patch {
    int arm;
    std::vector<int> nodes;
    int tries = 0;
  };
  // A node, with its arms placed for collision checks.
  struct Stand {
    int node;
    std::vector<Sweep> rests;
  };

  void restart(Postures root);
  void add(Node node);
  void expand(int node, int arm, Random& random);
  bool make_way(Stand& stand, int blocker, const Sweep& wanted, Random& random);
  bool move(Stand& stand, const Sweep& wanted);
  bool is_free(const Stand& stand, const Sweep& sweep) const;
  std::optional<Sweep> draw_near(const Sweep& rest, Random& random) const;

  const Workcell& cell_;
  std::vector<Node> nodes_;
  std::vector<Patch> patches_;
  std::map<std::array<long, 4>, int> patch_at_;  // by the arm and its tip's rounded position
};

}  // namespace cohaul::arms
