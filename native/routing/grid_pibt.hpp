// One step of a whole team on the grid: PIBT (Okumura et al., 2019), with the swaps in corridors of
// Okumura, "Improving LaCAM for Scalable Eventually Optimal Multi-Agent Pathfinding", 2023.
#pragma once

#include "routing/goal_fields.hpp"

namespace cohaul::routing {

class GridPibt {
 public:
  GridPibt(const GridTask& task, const GoalFields& fields, Random& random);

  // Robots choose in `order`. Those for which `to` is not kNowhere must go there. False if that fails.
  bool step(const Configuration& from, const std::vector<int>& order, Configuration& to);

 private:
  static constexpr int kNobody = -1;
  struct Choices {
    std::array<Vertex, 5> vertices;  // best first
    int count;
  };
  struct Exits {
    int count;
    Vertex any;
  };

  bool claim_given_moves();
  bool move(int robot, int pusher);
  Choices choices_of(int robot, int pusher);
  int swap_partner(int robot, Vertex best) const;
  bool must_swap(int pusher, int pushed, Vertex behind, Vertex ahead) const;
  bool can_back_out(Vertex ahead, Vertex behind) const;
  Exits exits(Vertex vertex, Vertex entrance) const;

  const FloorGrid& grid_;
  const Configuration& goals_;
  const GoalFields& fields_;
  Random& random_;
  std::vector<int> occupant_, claimant_;  // of each vertex, now and next
  const Vertex* from_ = nullptr;
  Vertex* to_ = nullptr;
};

}  // namespace cohaul::routing
