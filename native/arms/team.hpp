// The arms' roadmaps, with a memory of which of their edges and vertices collide.
#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

#include "arms/roadmap.hpp"

namespace cohaul::arms {

using State = std::vector<int>;       // a vertex for each arm
using Schedule = std::vector<State>;  // between two states each arm follows one edge or waits

class Team {
 public:
  explicit Team(const Workcell& cell) : cell_(cell), known_(cell.size() * cell.size()) {}

  std::vector<Roadmap> roadmaps;

  int size() const { return cell_.size(); }
  State starts() const { return State(size(), Roadmap::kStart); }
  Path shortest(int arm, int from = Roadmap::kStart) {
    return roadmaps[arm].path(from, roadmaps[arm].goal());
  }

  bool clash(int arm, int action, int other, int other_action) {
    if (arm > other) return clash(other, other_action, arm, action);
    auto& table = known_[arm * size() + other];
    if (static_cast<int>(table.size()) <= action) table.resize(action + 1);
    auto& row = table[action];
    if (static_cast<int>(row.size()) <= other_action) row.resize(other_action + 1, Known::kNot);
    if (row[other_action] == Known::kNot) {
      const bool hit = cell_.clash(roadmaps[arm].sweep(action), roadmaps[other].sweep(other_action));
      row[other_action] = hit ? Known::kClash : Known::kApart;
    }
    return row[other_action] == Known::kClash;
  }

  // Calls `visit(arm, other)` for each two arms that collide in one step, until it returns true.
  template <class Visit>
  bool any_clash(const State& from, const State& to, Visit visit) {
    State actions(size());
    for (int arm = 0; arm < size(); ++arm) {
      actions[arm] = roadmaps[arm].action(from[arm], to[arm]);
      for (int other = 0; other < arm; ++other) {
        if (clash(other, actions[other], arm, actions[arm]) && visit(other, arm)) return true;
      }
    }
    return false;
  }

 private:
  enum class Known : std::uint8_t { kNot, kApart, kClash };

  const Workcell& cell_;
  std::vector<std::vector<std::vector<Known>>> known_;  // [pair of arms][action][other's action]
};

struct Effort {
  long queries = 0;  // sets of paths asked of the roadmaps
  int roadmaps = 0;  // times that they were built
  double scheduling_seconds = 0;
};

// Adds its own lifetime to the time spent on scheduling.
class SchedulingTimer {
 public:
  explicit SchedulingTimer(Effort& effort) : effort_(effort) {}
  ~SchedulingTimer() {
    effort_.scheduling_seconds += std::chrono::duration<double>(Clock::now() - began_).count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Effort& effort_;
  Clock::time_point began_ = Clock::now();
};

// Calls `work`, and counts its time as scheduling.
template <class Work>
auto timed_as_scheduling(Effort& effort, Work work) {
  const SchedulingTimer timer(effort);
  return work();
}

// What every search over one set of roadmaps works with. Each returns an empty schedule if it gives up.
struct Search {
  Team& team;
  Random& random;
  const Deadline& deadline;
  Effort& effort;
};

Schedule stac(const Search& search, int replans);
Schedule stac_with_random_stops(const Search& search, int replans, int reschedules);
Schedule cbsmp(const Search& search, int most_nodes);
Schedule drrt(const Search& search, int most_expansions);

// Cuts a schedule's paths short, again and again, until that gains nothing.
Schedule cut_short(const Search& search, Schedule schedule);

}  // namespace cohaul::arms
