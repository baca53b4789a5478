// The quickest way along a lattice path, when changing contacts takes time. A hold is a set of contacts that
// the robots keep while they push; a state of this search is a pose and a hold.
#pragma once

#include "pushing/lattice.hpp"

namespace cohaul::pushing {

constexpr int kAnyContacts = -1;  // in place of a hold: contacts are chosen anew for each push

// Times are counted in the cells that a robot drives meanwhile.
struct Holds {
  std::vector<SiteSet> sites;
  std::vector<double> moves;    // [hold][heading][move]: the time of each move; 0 if the hold cannot give it
  std::vector<double> changes;  // [from][to], with a last row and column for any contacts
  std::vector<double> first;    // [to]: for getting to the first hold
  double any_contacts = 4;      // times a move's plain cost
  double per_turn = 0.5;        // what the heuristic adds for each step of heading
  double greed = 1.3;           // weight of the heuristic
};

// A hold that is not to be taken up near a place.
struct Ban {
  int hold;
  Vec2 place;
  double radius;
};

struct HeldPath {
  std::vector<State> states;  // empty if the search gave up
  std::vector<int> holds;     // for each move
};

// Weighted A* within a corridor around `guide`, from its first state to one of `goals`.
HeldPath search_with_holds(Lattice& lattice, const std::vector<State>& guide, const std::vector<State>& goals,
                           const Holds& holds, const std::vector<Ban>& bans);

}  // namespace cohaul::pushing
