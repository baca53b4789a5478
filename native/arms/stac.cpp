// Guo, Kingston, Hang and Kavraki, "Efficient Multi-Robot Motion Planning for Manifold-Constrained
// Manipulators by Randomized Scheduling and Informed Path Generation" (StAC), Algorithm 1.
#include "arms/coordination.hpp"

namespace cohaul::arms {
namespace {

constexpr double kChargePerEdge = 0.03;  // blocking arms that one edge of a path is worth
constexpr double kTemperature = 0.2;
constexpr double kAnyArmShare = 0.2;  // of the queries; an arm that nothing blocks may still be in the way
constexpr int kShortcutsPerArm = 40;
constexpr size_t kLongestShortcut = 8;  // vertices left out

std::vector<Path> shortest_paths(const Search& search) {
  ++search.effort.queries;
  std::vector<Path> paths;
  for (Roadmap& roadmap : search.team.roadmaps)
    paths.push_back(roadmap.taut_path(Roadmap::kStart, roadmap.goal()));
  return paths;
}

// Section III-B: spreads each arm's moves at random over as many steps as all paths have vertices.
Schedule random_stops(Team& team, const std::vector<Path>& paths, Random& random,
                      std::vector<Record>& records) {
  size_t steps = 0;
  for (const Path& path : paths) steps += path.size();
  Schedule schedule{team.starts()};
  std::vector<size_t> progress(paths.size(), 0);
  bool collided = false;
  for (size_t left = steps - 1; left > 0; --left) {
    const State& from = schedule.back();
    State to = from;
    for (int arm = 0; arm < team.size(); ++arm) {
      if (random.below(left) < static_cast<int>(paths[arm].size() - 1 - progress[arm]))
        to[arm] = paths[arm][++progress[arm]];
    }
    if (to == from) continue;
    team.any_clash(from, to, [&](int one, int other) {
      for (const int arm : {one, other}) {
        if (to[arm] != from[arm]) ++records[arm][progress[arm] - 1];
      }
      collided = true;
      return false;
    });
    schedule.push_back(std::move(to));
  }
  return collided ? Schedule{} : schedule;
}

// Random detours are long. Cuts them short wherever the paths can still be scheduled.
Schedule shortened(const Search& search, Coordination current, Schedule schedule) {
  for (int round = 0; round < kShortcutsPerArm * search.team.size() && !search.deadline.passed(); ++round) {
    const int arm = round % search.team.size();
    Path path = current.path(arm);
    if (path.size() < 3) continue;
    const int first = search.random.below(path.size() - 2);
    const int last =
        first + 2 + search.random.below(std::min<size_t>(path.size() - first - 2, kLongestShortcut));
    if (!search.team.roadmaps[arm].connect(path[first], path[last])) continue;
    path.erase(path.begin() + first + (path[first] != path[last]), path.begin() + last);
    const SchedulingTimer timed(search.effort);
    Coordination trial = current;
    trial.replace(arm, std::move(path));
    if (Schedule found = trial.schedule(); !found.empty()) {
      schedule = std::move(found);
      current = std::move(trial);
    }
  }
  return schedule;
}

std::vector<Path> paths_of(const Schedule& schedule) {
  std::vector<Path> paths(schedule.front().size());
  for (const State& state : schedule) {
    for (size_t arm = 0; arm < paths.size(); ++arm) {
      if (paths[arm].empty() || paths[arm].back() != state[arm]) paths[arm].push_back(state[arm]);
    }
  }
  return paths;
}

std::vector<int> blocked_arms(const Search& search, Coordination& current) {
  const SchedulingTimer timed(search.effort);
  std::vector<int> blocked;
  for (int arm = 0; arm < search.team.size(); ++arm) {
    if (current.blockers(arm, 1)) blocked.push_back(arm);
  }
  return blocked;
}

int arm_to_replan(const Search& search, const std::vector<int>& blocked) {
  const bool anyone = blocked.empty() || search.random.uniform() < kAnyArmShare;
  return anyone ? search.random.below(search.team.size()) : blocked[search.random.below(blocked.size())];
}

// Draws a new path for `arm`, and keeps it by Metropolis's rule: with E = blockers + kChargePerEdge * edges
// and u uniform, if E_new <= E_old - kTemperature * ln u.
bool try_new_path(const Search& search, int arm, History& history, Coordination& current) {
  const Path& old = current.path(arm);
  const Record record = current.record(arm);
  Path path = search.random.below(2) ? detour(search.team.roadmaps[arm], old, record, search.random)
                                     : history.query(search.random);

  const SchedulingTimer timed(search.effort);
  const double allowed = current.blockers(arm, search.team.size()) +
                         kChargePerEdge * (static_cast<double>(old.size()) - path.size()) -
                         kTemperature * std::log(1 - search.random.uniform());
  Coordination trial = current;
  trial.replace(arm, std::move(path));
  if (trial.blockers(arm, static_cast<int>(allowed) + 1) > allowed) return false;
  history.add(old, record);
  current = std::move(trial);
  return true;
}

}  // namespace

Schedule cut_short(const Search& search, Schedule schedule) {
  while (true) {
    Schedule shorter = shortened(search, Coordination(search.team, paths_of(schedule)), schedule);
    if (shorter.size() >= schedule.size()) return schedule;
    schedule = std::move(shorter);
  }
}

Schedule stac_with_random_stops(const Search& search, int replans, int reschedules) {
  std::vector<History> histories(search.team.roadmaps.begin(), search.team.roadmaps.end());
  std::vector<Path> paths = shortest_paths(search);
  for (int replan = 0;; ++replan) {
    std::vector<Record> records;
    for (const Path& path : paths) records.emplace_back(path.size() - 1);
    for (int attempt = 0; attempt < reschedules; ++attempt) {
      if (search.deadline.passed()) return {};
      const SchedulingTimer timed(search.effort);
      Schedule found = random_stops(search.team, paths, search.random, records);
      if (!found.empty()) return found;
    }
    if (replan == replans) return {};
    ++search.effort.queries;
    for (int arm = 0; arm < search.team.size(); ++arm) {
      histories[arm].add(paths[arm], records[arm]);
      paths[arm] = histories[arm].query(search.random);
    }
  }
}

// Replans one arm at a time, so that what was learned about all other pairs of paths still holds.
Schedule stac(const Search& search, int replans) {
  Team& team = search.team;
  std::vector<History> histories(team.roadmaps.begin(), team.roadmaps.end());
  Coordination current(team, shortest_paths(search));
  bool changed = true;
  for (int replan = 0; !search.deadline.passed(); ++replan) {
    const std::vector<int> blocked = blocked_arms(search, current);
    if (changed && blocked.empty()) {
      Schedule found = timed_as_scheduling(search.effort, [&] { return current.schedule(); });
      if (!found.empty()) return shortened(search, std::move(current), std::move(found));
    }
    if (replan == replans) break;
    ++search.effort.queries;
    const int arm = arm_to_replan(search, blocked);
    changed = try_new_path(search, arm, histories[arm], current);
  }
  return {};
}

}  // namespace cohaul::arms
