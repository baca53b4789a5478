#include "routing/assignment.hpp"

#include <map>

#include "routing/auction.hpp"
#include "routing/checks.hpp"

namespace cohaul::routing {
namespace {
constexpr int kMostRounds = 12;
constexpr double kCloseEnough = 1.01;  // real over assumed cost at which an assignment stands

// Assigns by straight lines, measures the chosen ways, and repeats with what it has learned.
class Assigner {
 public:
  Assigner(const Problem& problem, Roadmap& roadmap, Watch& watch)
      : problem_(problem),
        roadmap_(roadmap),
        watch_(watch),
        count_(static_cast<int>(problem.starts.size())),
        auction_(problem.starts, problem.goals),
        flooded_(count_) {
    // One field measures a goal for all robots, which pays when many share a small world.
    const double cells = roadmap.cell_count();
    use_fields_ = count_ > 12 && cells <= 400.0 * count_ && cells * count_ <= 2e7;
  }

  std::vector<Way> run() {
    for (int round = 1;; ++round) {
      const std::vector<int> goal_of = auction_.solve(0.02 * problem_.reach() * problem_.reach(), watch_);
      double assumed = 0, real = 0;
      for (int robot = 0; robot < count_; ++robot)
        assumed += std::pow(auction_.distance(robot, goal_of[robot]), 2);
      for (int robot = 0; robot < count_ && real < HUGE_VAL; ++robot)
        real += std::pow(measure(robot, goal_of[robot]), 2);
      if (real > kCloseEnough * assumed && (round < kMostRounds || real == HUGE_VAL)) continue;
      std::vector<Way> ways;
      for (int robot = 0; robot < count_; ++robot) {
        if (const Way* found = way(robot, goal_of[robot])) ways.push_back(*found);
      }
      if (static_cast<int>(ways.size()) == count_) return ways;
    }
  }

 private:
  double measure(int robot, int goal) {
    if (flooded_[goal] && (*flooded_[goal])[robot] < HUGE_VAL) return (*flooded_[goal])[robot];
    const Vec2 start = problem_.starts[robot];
    if (use_fields_ && !flooded_[goal] && !roadmap_.in_sight(start, problem_.goals[goal])) {
      const auto& lengths = flooded_[goal].emplace(roadmap_.distances(problem_.starts, problem_.goals[goal]));
      for (int other = 0; other < count_; ++other) {
        if (lengths[other] < HUGE_VAL) auction_.correct(other, goal, lengths[other]);
      }
      return measure(robot, goal);
    }
    const Way* found = way(robot, goal);
    if (!found) return HUGE_VAL;
    const double length = found->length_from(start);
    if (length > auction_.distance(robot, goal) + kRounding) auction_.correct(robot, goal, length);
    return length;
  }

  const Way* way(int robot, int goal) {
    auto known = ways_.find({robot, goal});
    if (known == ways_.end()) {
      std::optional<Way> found = roadmap_.find(problem_.starts[robot], problem_.goals[goal]);
      if (!found) {
        fence_off(robot, goal);
        return nullptr;
      }
      known = ways_.emplace(std::pair(robot, goal), std::move(*found)).first;
    }
    return &known->second;
  }

  // A search from `goal` has just covered all of its region without meeting `robot`.
  void fence_off(int robot, int goal) {
    const Vec2 at = problem_.goals[goal];
    const auto inside = [&](Vec2 point) {
      return point == at || roadmap_.reached(point) || roadmap_.in_sight(point, at);
    };
    std::vector<bool> robots_inside(count_), goals_inside(count_);
    int robots = 0, goals = 0;
    for (int i = 0; i < count_; ++i) {
      robots += robots_inside[i] = inside(problem_.starts[i]);
      goals += goals_inside[i] = inside(problem_.goals[i]);
    }
    const std::string name = describe("goal", goal, at);
    if (robots == 0) throw Failure(Failure::kNoPath, name + " is unreachable: no robot has a way to it");
    if (robots == goals && ++fences_ <= count_ && auction_.separate(robots_inside, goals_inside)) return;
    throw Failure(Failure::kNoPath, name + " is unreachable for " +
                                        describe("robot", robot, problem_.starts[robot]) +
                                        ", and its region holds " + std::to_string(goals) +
                                        " of the goals but " + std::to_string(robots) + " of the robots");
  }

  const Problem& problem_;
  Roadmap& roadmap_;
  Watch& watch_;
  int count_, fences_ = 0;
  bool use_fields_;
  Auction auction_;
  std::vector<std::optional<std::vector<double>>> flooded_;
  std::map<std::pair<int, int>, Way> ways_;
};
}  // namespace

std::vector<Way> assign_ways(const Problem& problem, Roadmap& roadmap, Watch& watch) {
  if (problem.interchangeable && problem.auction) return Assigner(problem, roadmap, watch).run();
  std::vector<Way> ways;
  for (int robot = 0; robot < static_cast<int>(problem.starts.size()); ++robot) {
    std::optional<Way> way = roadmap.find(problem.starts[robot], problem.goals[robot]);
    if (!way) {
      throw Failure(Failure::kNoPath, describe("goal", robot, problem.goals[robot]) +
                                          " is unreachable: robot " + std::to_string(robot) +
                                          " has no way to it");
    }
    ways.push_back(std::move(*way));
  }
  return ways;
}

}  // namespace cohaul::routing
