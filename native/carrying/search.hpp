// The coarse search that seeds the convex regions, and that rejects hopeless teams cheaply.
#pragma once

#include "carrying/free_poses.hpp"
#include "deadline.hpp"

namespace cohaul::carrying {

// Not for two threads at once.
class Search {
 public:
  Search(Problem problem, std::vector<Grasp> grasps);
  Search(const Search&) = delete;

  const Problem& problem() const { return problem_; }
  // The grasps with their slacks cut so that no two robots can meet; nothing if too little is left.
  std::optional<Formation> formation(const std::vector<int>& team) const;
  // Lattice poses from the start to the exact goal, or none. The team may be one robot, or empty.
  std::vector<Pose> way(const std::vector<int>& team, const Deadline& deadline,
                        double most_slack = kMostSlack);

 private:
  // Headings newly reached in a cell: whole arcs, since turning on the spot costs the search nothing.
  struct Visit {
    int cell, parent;
    Headings reached;
  };
  struct Mark {
    Headings free, unseen;
    int search;
  };

  std::vector<Pose> poses_along(int last, Headings arrival) const;

  Problem problem_;
  FreePoses free_;
  Zeroed<Mark> marks_;
  std::vector<Visit> visits_;
  int searches_ = 0;
};

}  // namespace cohaul::carrying
