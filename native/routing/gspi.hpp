// Goal Swapping with Priority Inheritance: Algorithm 2 of the GCo paper (Shaoul et al.).
// Without swaps it is PIBT (Okumura et al.) for discs. Line numbers are the algorithm's, and
// docs/papers.md lists the departures.
#pragma once

#include "routing/team.hpp"

namespace cohaul::routing {

class Gspi : public Stepper {
 public:
  Gspi(const FreeSpace& space, Roadmap& roadmap, Random& random, int robots);
  void step(Team& team, double stride, bool may_swap) override;

 private:
  struct Primitive {
    Vec2 to;
    double heuristic;  // distance to the next waypoint afterwards, less that before
  };
  static constexpr int kNobody = -1;

  void swap_goals();
  void order_by_priority();
  void clear_reservations();
  void reserve_moves();
  void commit();

  void try_swap(int a, int b);
  void let_front_lead();
  bool crowds_in(int robot, Vec2 to) const;
  bool waits_in_line(int robot, Vec2 ahead) const;
  bool try_move(int robot, int parent, int depth);
  void generate_primitives(int robot, int parent, std::vector<Primitive>& primitives);
  bool fit_between_obstacles(int robot, Vec2& to);
  bool conflicts_with_reserved(int robot, Vec2 to) const;
  bool steps_on(int robot, Vec2 to, int other) const;
  bool steps_on_arrived(int robot, Vec2 to) const;
  bool try_reserve(int robot, Vec2 to, int depth);
  void roll_back_to(size_t mark);

  const FreeSpace& space_;
  Roadmap& roadmap_;
  Random& random_;
  const double spacing_;
  Neighbours neighbours_;
  std::vector<int> order_;
  std::vector<char> hindered_;  // in the last step
  int steps_ = 0;

  // These hold for one step.
  Team* team_ = nullptr;
  double stride_ = 0;
  std::vector<Vec2> headings_;  // unit vectors; zero for arrived robots
  std::vector<Vec2> next_;      // with `reserved_`, the paper's edge reservations E
  std::vector<char> reserved_;
  std::vector<int> reservations_;  // in order, for rolling back
  std::vector<double> clearance_;  // negative until needed
  std::vector<std::vector<Primitive>> primitives_by_depth_;
  int failures_left_ = 0;
};

}  // namespace cohaul::routing
