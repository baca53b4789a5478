#include "carrying/corridor.hpp"

namespace cohaul::carrying {
namespace {
constexpr double kMargin = 0.01;                       // m that every state keeps from obstacles
constexpr double kPlays[] = {0.25, 0.12, 0.05, 0.01};  // rad, tried in this order
constexpr double kLeastPlay = kPlays[std::size(kPlays) - 1];
constexpr int kMostHalvings = 4, kMostAdded = 48;  // states put into one step, and into the whole seed
constexpr int kLongestStride = 64;                 // states of the seed

// An end that lies closer to an obstacle than kMargin must still be left or reached.
double margin_for(const Problem& problem, const std::vector<State>& seed) {
  double margin = kMargin;
  for (const State* end : {&seed.front(), &seed.back()}) {
    margin = std::min(margin, problem.tall.clearance(problem.object.placed(end->object), 1) / 2);
    for (const Vec2 robot : end->robots) {
      margin = std::min(
          margin, (problem.floor.clearance(robot, problem.robot_radius + 1) - problem.robot_radius) / 2);
    }
  }
  return margin;
}

State midway(const Problem& problem, const State& from, const State& to) {
  State middle{
      {between(from.object.position, to.object.position, 0.5), (from.object.heading + to.object.heading) / 2},
      {}};
  for (size_t robot = 0; robot < from.robots.size(); ++robot) {
    const Vec2 wanted = between(from.robots[robot], to.robots[robot], 0.5);
    middle.robots.push_back(footing(problem, wanted).value_or(wanted));
  }
  return middle;
}
}  // namespace

std::vector<State> with_robots(const Problem& problem, const Formation& formation,
                               const std::vector<Pose>& poses) {
  std::vector<State> states;
  for (const Pose& pose : poses) {
    State state{pose, {}};
    for (const Grasp& grasp : formation) {
      if (const auto place = footing(problem, placed(pose, grasp.base))) state.robots.push_back(*place);
    }
    // The search looks footings up in a table, so now and then a pose has none; its neighbours may bridge it.
    if (state.robots.size() == formation.size()) {
      states.push_back(std::move(state));
    } else if (&pose == &poses.front() || &pose == &poses.back()) {
      return {};
    }
  }
  return states;
}

std::vector<Region> corridor(const Problem& problem, const Formation& formation, std::vector<State> seed) {
  if (seed.size() < 2) return {};
  const double margin = margin_for(problem, seed);
  if (margin <= 0) return {};
  const auto around = [&](int from, int to, double play) {
    return region_around(problem, formation, seed[from], seed[to], margin, play);
  };
  std::vector<Region> regions;
  for (int from = 0, added = 0; from + 1 < static_cast<int>(seed.size());) {
    const auto exists = [&](int to) {
      return to < static_cast<int>(seed.size()) && around(from, to, kLeastPlay);
    };
    // A seed zigzags, so a longer stride may hold where a shorter one does not.
    int to = from;
    for (int stride = kLongestStride; stride > 0; stride /= 2) {
      while (exists(to + stride)) to += stride;
    }
    if (to == from && exists(from + 3)) to = from + 3;
    for (int halving = 0; to == from; ++halving) {
      if (halving == kMostHalvings || ++added > kMostAdded) return {};
      seed.insert(seed.begin() + from + 1, midway(problem, seed[from], seed[from + 1]));
      if (exists(from + 1)) to = from + 1;
    }
    for (const double play : kPlays) {
      if (std::optional<Region> region = around(from, to, play)) {
        regions.push_back(std::move(*region));
        break;
      }
    }
    from = to;
  }
  return regions;
}

}  // namespace cohaul::carrying
