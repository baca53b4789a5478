// D* Lite (Koenig and Likhachev 2002): searches back from the goals, and repairs itself after a change.
// It draws no random numbers, so it takes no seed.
#pragma once

#include "deadline.hpp"
#include "pushing/open_list.hpp"

namespace cohaul::pushing {

enum class Outcome { kFound, kNoPath, kOutOfTime };

struct Path {
  Outcome outcome = Outcome::kNoPath;
  Cost cost = kNoWay;
  std::vector<State> states;  // from the start to a goal
};

class DStarLite {
 public:
  DStarLite(Lattice& lattice, const std::vector<State>& goals);

  // After kOutOfTime, the next call carries on where this one stopped.
  Path plan(State start, const Deadline& deadline);
  // These take what the lattice returned from a change. The second is quicker, if no edge got cheaper.
  void edges_changed(const std::vector<State>& sources);
  void edges_rose(const std::vector<State>& sources);

 private:
  // Stored as the shortfall from kNoWay, so that untouched memory means "no way yet".
  struct Labels {
    Cost settled, lookahead;
  };

  Cost g(State state) const { return kNoWay - labels_[state].settled; }
  Cost rhs(State state) const { return kNoWay - labels_[state].lookahead; }
  std::int64_t key(State state) const;
  void set_rhs(State state, Cost value);
  std::pair<Cost, State> best_step(State state, Cost below = kNoWay);
  void doubt(State state);
  void lower(State state);
  void raise(State state);

  Lattice& lattice_;
  Zeroed<Labels> labels_;
  // In doubt, rhs is only a lower bound. It is worked out again when the state's turn comes, and not each
  // time that one of its many successors is raised.
  Zeroed<bool> in_doubt_;
  OpenList open_;  // a state that has become consistent stays until it comes up
  State start_;
  Cost key_modifier_ = 0;
};

// The cost from `start` to a goal by A* with no memory: the baseline for repairs.
Cost search_from_scratch(Lattice& lattice, State start, const std::vector<State>& goals);

}  // namespace cohaul::pushing
