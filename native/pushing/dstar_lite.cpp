#include "pushing/dstar_lite.hpp"

namespace cohaul::pushing {

DStarLite::DStarLite(Lattice& lattice, const std::vector<State>& goals)
    : lattice_(lattice),
      labels_(lattice.size()),
      in_doubt_(lattice.size()),
      open_(lattice.size()),
      start_(goals.empty() ? 0 : goals.front()) {
  for (const State goal : goals) set_rhs(goal, 0);
}

std::int64_t DStarLite::key(State state) const {
  const std::int64_t best = std::min(g(state), rhs(state));
  return (best + lattice_.estimate(start_, state) + key_modifier_) << 30 | best;
}

void DStarLite::set_rhs(State state, Cost value) {
  in_doubt_[state] = false;
  labels_[state].lookahead = kNoWay - value;
  if (value != g(state)) open_.set(state, key(state));
}

std::pair<Cost, State> DStarLite::best_step(State state, Cost below) {
  std::pair<Cost, State> best{below, state};
  if (!lattice_.fits(state)) return best;
  const auto& moves = lattice_.moves();
  lattice_.for_each_neighbour<1>(state, [&](int move, State next) {
    if (g(next) + moves[move].length >= best.first) return;
    const Cost through = g(next) + lattice_.cost(state, move, next);
    if (through < best.first) best = {through, next};
  });
  return best;
}

void DStarLite::edges_changed(const std::vector<State>& sources) {
  for (const State state : sources) {
    if (rhs(state) > 0) set_rhs(state, best_step(state).first);
  }
}

void DStarLite::edges_rose(const std::vector<State>& sources) {
  for (const State state : sources) {
    if (rhs(state) > 0 && rhs(state) != kNoWay) doubt(state);
  }
}

void DStarLite::doubt(State state) {
  in_doubt_[state] = true;
  open_.set(state, key(state));
}

void DStarLite::lower(State state) {
  const Cost cost = rhs(state);
  labels_[state].settled = labels_[state].lookahead;
  const auto& moves = lattice_.moves();
  lattice_.for_each_neighbour<-1>(state, [&](int move, State before) {
    if (cost + moves[move].length >= rhs(before)) return;
    const Cost through = cost + lattice_.cost(before, move, state);
    if (through < rhs(before)) set_rhs(before, through);
  });
}

void DStarLite::raise(State state) {
  const Cost old = g(state);
  labels_[state].settled = 0;
  if (rhs(state) != kNoWay) open_.set(state, key(state));
  const auto& moves = lattice_.moves();
  lattice_.for_each_neighbour<-1>(state, [&](int move, State before) {
    if (old + moves[move].length > rhs(before) || rhs(before) == kNoWay || in_doubt_[before]) return;
    if (old + lattice_.cost(before, move, state) == rhs(before)) doubt(before);
  });
}

Path DStarLite::plan(State start, const Deadline& deadline) {
  key_modifier_ += lattice_.estimate(start_, start);
  start_ = start;
  for (unsigned round = 0; !open_.empty(); ++round) {
    const OpenList::Entry top = open_.top();
    if (top.key >= key(start) && rhs(start) == g(start) && !in_doubt_[start]) break;
    if (round % 256 == 0 && deadline.passed()) return {Outcome::kOutOfTime, kNoWay, {}};
    open_.pop();
    if (const std::int64_t now = key(top.state); top.key < now) {
      open_.set(top.state, now);
    } else if (in_doubt_[top.state]) {
      set_rhs(top.state, best_step(top.state).first);
    } else if (g(top.state) > rhs(top.state)) {
      lower(top.state);
    } else if (g(top.state) < rhs(top.state)) {
      raise(top.state);
    }
  }
  if (g(start) == kNoWay) return {};
  Path path{Outcome::kFound, g(start), {start}};
  for (State at = start; rhs(at) > 0;) path.states.push_back(at = best_step(at, rhs(at) + 1).second);
  return path;
}

Cost search_from_scratch(Lattice& lattice, State start, const std::vector<State>& goals) {
  const Zeroed<Cost> shortfall(lattice.size());
  const auto cost_of = [&](State state) { return kNoWay - shortfall[state]; };
  OpenList open(lattice.size());
  const auto reach = [&](State state, Cost cost) {
    shortfall[state] = kNoWay - cost;
    open.set(state, cost + lattice.estimate(start, state));
  };
  for (const State goal : goals) reach(goal, 0);
  while (!open.empty() && open.top().state != start) {
    const State state = open.top().state;
    const Cost cost = cost_of(state);
    open.pop();
    lattice.for_each_neighbour<-1>(state, [&](int move, State before) {
      if (cost + lattice.moves()[move].length >= cost_of(before)) return;
      const Cost through = cost + lattice.cost(before, move, state);
      if (through < cost_of(before)) reach(before, through);
    });
  }
  return cost_of(start);
}

}  // namespace cohaul::pushing
