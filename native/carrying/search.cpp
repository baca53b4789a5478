#include "carrying/search.hpp"

namespace cohaul::carrying {
namespace {
constexpr int kInset = 2;  // steps that a heading keeps from the end of its arc, where it can
constexpr int kVisitsPerClockRead = 1024;

Headings inner(Headings arcs) {
  for (int step = 0; step < kInset; ++step) {
    if (const Headings less = arcs & turned(arcs, 1) & turned(arcs, -1)) arcs = less;
  }
  return arcs;
}
}  // namespace

Search::Search(Problem problem, std::vector<Grasp> grasps)
    : problem_(std::move(problem)), free_(problem_, std::move(grasps)), marks_(free_.grid().size()) {}

std::optional<Formation> Search::formation(const std::vector<int>& team) const {
  Formation formation;
  for (const int member : team) formation.push_back(free_.grasps().at(member));
  for (Grasp& grasp : formation) {
    for (const Grasp& other : formation) {
      if (&other == &grasp) continue;
      const double gap = norm(grasp.base - other.base) - 2 * problem_.robot_radius - kBodyGap;
      grasp.slack = std::min(grasp.slack, gap / 2);
    }
    if (grasp.slack < kLeastSlack) return std::nullopt;
  }
  return formation;
}

std::vector<Pose> Search::way(const std::vector<int>& team, const Deadline& deadline, double most_slack) {
  const std::optional<Formation> cut = formation(team);
  if (!cut) return {};
  std::vector<FreePoses::Member> members;
  for (size_t i = 0; i < team.size(); ++i) {
    const double own = free_.grasps()[team[i]].slack;
    int level = kSlacks.size() - 1;
    while (level && std::min(kSlacks[level], own) > std::min((*cut)[i].slack, most_slack)) --level;
    members.push_back({team[i], level});
  }

  const Grid& grid = free_.grid();
  const int goal = grid.nearest(problem_.goal);
  const int up = grid.columns();
  Headings arrival = kEveryHeading;
  if (problem_.goal_heading) {
    const double turn = std::remainder(*problem_.goal_heading - problem_.start.heading, 2 * kPi);
    arrival = only(static_cast<int>(std::lround(turn / kHeadingStep)));
  }
  if (!(free_.at(goal, members) & arrival)) return {};

  ++searches_;
  free_.trim();
  visits_.clear();
  const auto enter = [&](int cell, Headings headings, int parent) {
    Mark& mark = marks_[cell];
    if (mark.search != searches_) {
      const Headings free = free_.at(cell, members);
      mark = {free, free, searches_};
    }
    if (!(headings & mark.unseen)) return;
    visits_.push_back({cell, parent, arcs_of(headings & mark.unseen, mark.free)});
    mark.unseen &= ~visits_.back().reached;
  };
  enter(grid.nearest(problem_.start.position), only(0), -1);
  for (int next = 0; next < static_cast<int>(visits_.size()); ++next) {
    const Visit visit = visits_[next];
    if (visit.cell == goal && (visit.reached & arrival)) return poses_along(next, arrival);
    if (next % kVisitsPerClockRead == 0 && deadline.passed()) break;
    for (const int step : {1, -1, up, -up, up + 1, up - 1, 1 - up, -1 - up}) {
      enter(visit.cell + step, visit.reached, next);
    }
  }
  return {};
}

std::vector<Pose> Search::poses_along(int last, Headings arrival) const {
  // Backwards, keep the arcs that lead on to the goal.
  std::vector<Visit> chain;
  Headings onward = arrival;
  for (int index = last; index >= 0; index = visits_[index].parent) {
    Visit visit = visits_[index];
    onward = visit.reached = arcs_of(onward & visit.reached, visit.reached);
    chain.push_back(visit);
  }
  // Forwards, turn no more than the next cell asks.
  std::vector<Pose> poses;
  int heading = 0;
  for (auto visit = chain.rbegin(); visit != chain.rend(); ++visit) {
    const Headings arc = arcs_of(only(heading), visit->reached);
    const Headings exits = arc & (visit + 1 == chain.rend() ? arrival : visit[1].reached);
    const int target = heading + turn_into(heading, inner(exits), arc);
    for (;; heading += target > heading ? 1 : -1) {
      poses.push_back({free_.grid().centre(visit->cell), problem_.start.heading + heading * kHeadingStep});
      if (heading == target) break;
    }
  }
  double end = poses.back().heading;
  if (problem_.goal_heading) end += std::remainder(*problem_.goal_heading - end, 2 * kPi);
  poses.front() = problem_.start;
  // The cell nearest to the goal may lie past it, or have less room.
  if (poses.size() > 1) poses.pop_back();
  poses.push_back({problem_.goal, end});
  return poses;
}

}  // namespace cohaul::carrying
