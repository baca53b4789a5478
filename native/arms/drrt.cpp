// Baseline. Solovey, Salzman and Halperin, "Finding a Needle in an Exponential Haystack" (dRRT):
// a random tree in the product of the roadmaps.
#include <set>

#include "arms/team.hpp"

namespace cohaul::arms {
namespace {

// The neighbour that lies most nearly in the direction of `target`.
int oracle(const Roadmap& roadmap, int vertex, int target) {
  if (vertex == target) return vertex;
  const Config &here = roadmap.config(vertex), &there = roadmap.config(target);
  int best = vertex;
  double most = -kInfinity;
  for (const Roadmap::Exit& exit : roadmap.exits(vertex)) {
    if (exit.to == vertex) continue;
    const Config& next = roadmap.config(exit.to);
    double along = 0;
    for (size_t k = 0; k < here.size(); ++k) along += (next[k] - here[k]) * (there[k] - here[k]);
    along /= distance(here, next);
    if (along > most) {
      most = along;
      best = exit.to;
    }
  }
  return best;
}

bool passes(Team& team, int arm, const Path& path, int other, int standing) {
  const int wait = team.roadmaps[other].action(standing, standing);
  for (size_t k = 1; k < path.size(); ++k) {
    if (team.clash(arm, team.roadmaps[arm].action(path[k - 1], path[k]), other, wait)) return false;
  }
  return true;
}

// The local connector: the arms take their shortest paths one after another, if some order allows it.
Schedule one_by_one(Team& team, const State& from) {
  std::vector<Path> paths;
  for (int arm = 0; arm < team.size(); ++arm) paths.push_back(team.shortest(arm, from[arm]));
  std::vector<bool> done(team.size(), false);
  const auto may_go_next = [&](int arm) {
    for (int other = 0; other < team.size(); ++other) {
      if (other != arm && !done[other] &&
          !(passes(team, arm, paths[arm], other, from[other]) &&
            passes(team, other, paths[other], arm, paths[arm].back()))) {
        return false;
      }
    }
    return true;
  };
  Schedule schedule{from};
  for (int round = 0; round < team.size(); ++round) {
    int arm = 0;
    while (arm < team.size() && (done[arm] || !may_go_next(arm))) ++arm;
    if (arm == team.size()) return {};
    done[arm] = true;
    for (size_t k = 1; k < paths[arm].size(); ++k) {
      schedule.push_back(schedule.back());
      schedule.back()[arm] = paths[arm][k];
    }
  }
  return schedule;
}

int nearest(const Team& team, const std::vector<State>& tree, const State& target) {
  std::vector<std::vector<double>> away(team.size());
  for (int arm = 0; arm < team.size(); ++arm) {
    const Roadmap& roadmap = team.roadmaps[arm];
    for (int v = 0; v < roadmap.size(); ++v)
      away[arm].push_back(distance(roadmap.config(v), roadmap.config(target[arm])));
  }
  std::pair<double, int> best{kInfinity, 0};
  for (size_t node = 0; node < tree.size(); ++node) {
    double sum = 0;
    for (int arm = 0; arm < team.size(); ++arm) sum += away[arm][tree[node][arm]];
    best = std::min(best, {sum, static_cast<int>(node)});
  }
  return best.second;
}

}  // namespace

Schedule drrt(const Search& search, int most_expansions) {
  Team& team = search.team;
  std::vector<State> tree{team.starts()};
  std::vector<int> parents{-1};
  std::set<State> seen{tree[0]};
  bool grew = true;
  for (int expansion = 0; expansion <= most_expansions && !search.deadline.passed(); ++expansion) {
    if (grew) {
      ++search.effort.queries;
      Schedule schedule = timed_as_scheduling(search.effort, [&] { return one_by_one(team, tree.back()); });
      if (!schedule.empty()) {
        for (int node = parents.back(); node >= 0; node = parents[node])
          schedule.insert(schedule.begin(), tree[node]);
        return schedule;
      }
    }
    State next;
    for (const Roadmap& roadmap : team.roadmaps) next.push_back(search.random.below(roadmap.size()));
    const int parent = nearest(team, tree, next);
    for (int arm = 0; arm < team.size(); ++arm)
      next[arm] = oracle(team.roadmaps[arm], tree[parent][arm], next[arm]);
    grew = !team.any_clash(tree[parent], next, [](int, int) { return true; }) && seen.insert(next).second;
    if (grew) {
      tree.push_back(std::move(next));
      parents.push_back(parent);
    }
  }
  return {};
}

}  // namespace cohaul::arms
