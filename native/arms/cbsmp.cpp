// Baseline. Solis, Motes, Sandstrom and Amato, "Representation-Optimal Multi-Robot Motion Planning Using
// Conflict-Based Search" (CBSMP). A time step is one edge, or a wait.
#include <queue>
#include <set>

#include "arms/team.hpp"

namespace cohaul::arms {
namespace {

constexpr double kWaitCost = 0.05;  // rad

struct Constraint {
  int arm, step, action;
};

struct Node {
  int parent;
  Constraint constraint;
  std::vector<Path> paths;
};

int at(const Path& path, size_t step) { return path[std::min(step, path.size() - 1)]; }

// A* over vertices and time steps, without the banned (step, action) pairs.
Path replanned(Roadmap& roadmap, const std::set<std::pair<int, int>>& constraints) {
  const int horizon = constraints.rbegin()->first + 1;
  const int size = roadmap.size();
  const std::vector<double>& to_go = roadmap.tree(roadmap.goal()).cost;
  std::vector<double> costs((horizon + 1) * size, kInfinity);
  std::vector<int> parents(costs.size(), -1);
  int settled = 0;  // the first step from which the arm may stay on its goal
  for (const auto& [step, action] : constraints) {
    if (action == roadmap.action(roadmap.goal(), roadmap.goal())) settled = step + 1;
  }
  std::priority_queue<std::pair<double, int>> open;  // estimates are negated
  open.emplace(-to_go[Roadmap::kStart], Roadmap::kStart);
  costs[Roadmap::kStart] = 0;
  while (!open.empty()) {
    const int state = open.top().second;
    const int step = state / size, vertex = state % size;
    open.pop();
    if (step == horizon || (vertex == roadmap.goal() && step >= settled)) {
      Path path = roadmap.path(vertex, roadmap.goal());
      for (int back = parents[state]; back >= 0; back = parents[back]) path.insert(path.begin(), back % size);
      return path;
    }
    for (const Roadmap::Exit& exit : roadmap.exits(vertex)) {
      const int next = (step + 1) * size + exit.to;
      const double cost = costs[state] + (exit.to == vertex ? kWaitCost : roadmap.length(exit.action));
      if (cost >= costs[next] || constraints.count({step, exit.action})) continue;
      costs[next] = cost;
      parents[next] = state;
      open.emplace(-cost - to_go[exit.to], next);
    }
  }
  return {};
}

Schedule in_step(const std::vector<Path>& paths) {
  size_t steps = 0;
  for (const Path& path : paths) steps = std::max(steps, path.size());
  Schedule schedule(steps);
  for (size_t step = 0; step < steps; ++step) {
    for (const Path& path : paths) schedule[step].push_back(at(path, step));
  }
  return schedule;
}

// The two ways out of the first collision; none if there is no collision.
std::vector<Constraint> first_conflict(Team& team, const Schedule& schedule) {
  std::vector<Constraint> constraints;
  for (int step = 0; step + 1 < static_cast<int>(schedule.size()) && constraints.empty(); ++step) {
    const State &from = schedule[step], &to = schedule[step + 1];
    team.any_clash(from, to, [&](int one, int other) {
      for (const int arm : {one, other})
        constraints.push_back({arm, step, team.roadmaps[arm].action(from[arm], to[arm])});
      return true;
    });
  }
  return constraints;
}

double cost_of(const Team& team, const std::vector<Path>& paths) {
  double total = 0;
  for (int arm = 0; arm < team.size(); ++arm) {
    const Path& path = paths[arm];
    total += team.roadmaps[arm].length(path);
    for (size_t k = 1; k < path.size(); ++k) total += kWaitCost * (path[k] == path[k - 1]);
  }
  return total;
}

}  // namespace

Schedule cbsmp(const Search& search, int most_nodes) {
  Team& team = search.team;
  std::vector<Node> nodes{{-1, {-1, 0, 0}, {}}};
  for (int arm = 0; arm < team.size(); ++arm) nodes[0].paths.push_back(team.shortest(arm));
  ++search.effort.queries;
  std::priority_queue<std::pair<double, int>> open;  // costs are negated
  open.emplace(0, 0);
  while (!open.empty() && static_cast<int>(nodes.size()) <= most_nodes && !search.deadline.passed()) {
    const int parent = open.top().second;
    open.pop();
    const std::vector<Path> paths = std::move(nodes[parent].paths);
    const Schedule schedule = in_step(paths);
    const std::vector<Constraint> ways_out =
        timed_as_scheduling(search.effort, [&] { return first_conflict(team, schedule); });
    if (ways_out.empty()) return schedule;
    for (const Constraint& constraint : ways_out) {
      std::set<std::pair<int, int>> constraints{{constraint.step, constraint.action}};
      for (int node = parent; node >= 0; node = nodes[node].parent) {
        if (nodes[node].constraint.arm == constraint.arm)
          constraints.emplace(nodes[node].constraint.step, nodes[node].constraint.action);
      }
      ++search.effort.queries;
      Node child{parent, constraint, paths};
      child.paths[constraint.arm] = replanned(team.roadmaps[constraint.arm], constraints);
      if (child.paths[constraint.arm].empty()) continue;
      open.emplace(-cost_of(team, child.paths), static_cast<int>(nodes.size()));
      nodes.push_back(std::move(child));
    }
  }
  return {};
}

}  // namespace cohaul::arms
