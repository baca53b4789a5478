#include "routing/search.hpp"

#include <memory>

#include "routing/assignment.hpp"
#include "routing/checks.hpp"
#include "routing/gspi.hpp"
#include "routing/paper_swaps.hpp"
#include "routing/tswap.hpp"

namespace cohaul::routing {
namespace {
constexpr double kStride = 0.7;       // reaches
constexpr int kPatience = 12;         // steps without progress that make a stall
constexpr double kAttempts = 60;      // fruitless escapes in a row, at an effort of one
constexpr double kShortWays = 40;     // strides left to go in all, below which very short ones are tried
constexpr int kLongestScatter = 200;  // steps
constexpr size_t kMostGivingWay = 8;
constexpr double kMostPoints = 3e7;
constexpr double kMostSetback = 100;  // strides of lost ground that a team gets time to make up
constexpr int kFreshAttempts =
    10;  // escapes that start from the best state; later ones may build on each other
constexpr double kScatterRange = 3;        // reaches; the least
constexpr double kMostScatterGrowth = 25;  // times that range, after many fruitless escapes
constexpr double kScatteredWithin =
    6;  // reaches from a late robot, at most, at which an arrived one takes part

class Search {
 public:
  Search(const Problem& problem, const FreeSpace& space, Watch& watch)
      : problem_(problem),
        watch_(watch),
        random_(problem.seed),
        roadmap_(space, watch),
        paper_swaps_(roadmap_),
        stride_(kStride * problem.reach()),
        may_swap_(problem.interchangeable && problem.rule != Rule::kPibt) {
    team_.at = problem.starts;
    for (Way& way : assign_ways(problem, roadmap_, watch)) team_.targets.push_back({std::move(way)});
    // The longest way goes first, since it decides when the team is done.
    for (int robot = 0; robot < team_.size(); ++robot) {
      const double strides = team_.distance(robot) / stride_ + random_.uniform();
      team_.targets[robot].priority = strides / (strides + 1);
    }
    if (problem.rule == Rule::kTswap) {
      stepper_ = std::make_unique<Tswap>(space, roadmap_, team_.size());
    } else {
      stepper_ = std::make_unique<Gspi>(space, roadmap_, random_, team_.size());
    }
    frames_.robots = team_.size();
    frames_.append(team_.at);
  }

  Frames run() {
    const bool escapes = problem_.rule == Rule::kGspi || problem_.rule == Rule::kGspiPaper;
    if (!advance(stride_, may_swap_) && !(escapes && escape())) throw stalled();
    return std::move(frames_);
  }

 private:
  struct Diversion {
    int robot;
    Vec2 place, goal{};
  };

  double total_distance() const {
    double total = 0;
    for (int robot = 0; robot < team_.size(); ++robot) total += team_.distance(robot);
    return total;
  }

  void step(double stride, bool may_swap) {
    watch_.check();
    if (frames_.points.size() > kMostPoints)
      throw Failure(Failure::kStalled, "the plan grew past 30 million waypoints");
    const bool as_in_paper = problem_.rule == Rule::kGspiPaper;
    if (may_swap && as_in_paper) paper_swaps_.run(team_);
    stepper_->step(team_, stride, may_swap && !as_in_paper);
    frames_.append(team_.at);
  }

  // Steps until all have arrived (true) or no goal has been approached more closely for a while.
  bool advance(double stride, bool may_swap) {
    double least_total = HUGE_VAL;
    double setback = 0;
    for (Target& target : team_.targets) target.least_distance = HUGE_VAL;
    for (int idle = 0; idle < kPatience + 2 * setback / stride; ++idle) {
      double total = 0;
      for (int robot = 0; robot < team_.size(); ++robot) {
        const double distance = team_.distance(robot);
        double& least = team_.targets[robot].least_distance;
        if (distance < least - stride / 2) {
          least = distance;
          idle = 0;
        }
        total += distance;
      }
      if (total == 0) return true;
      if (total < least_total - stride / 2) {
        least_total = total;
        idle = 0;
      }
      // Robots that were pushed back need time to make up the ground.
      setback = std::max(idle ? setback : 0, std::min(total - least_total, kMostSetback * stride));
      step(stride, may_swap);
    }
    return total_distance() == 0;
  }

  // A randomised search over joint moves with GSPI as its steering. Only attempts that help stay in the plan.
  bool escape() {
    Team best = team_;
    int best_frames = frames_.size();
    double least = total_distance();
    for (int fruitless = 0; fruitless < kAttempts * problem_.effort; ++fruitless) {
      const double stride = random_stride();
      if (random_.below(2)) {
        scatter(stride, fruitless);
      } else {
        give_way(stride);
      }
      if (advance(stride, may_swap_)) return true;
      if (total_distance() < least - stride_ / 4) {
        best = team_;
        best_frames = frames_.size();
        least = total_distance();
        fruitless = -1;
      } else if (fruitless < kFreshAttempts || random_.below(3) == 0) {
        team_ = best;
        frames_.truncate(best_frames);
      }
    }
    team_ = best;
    return false;
  }

  // Robots wedged together can only turn about each other in short strides. So one escape in four halves the
  // stride, and does so up to four times if little is left to go.
  double random_stride() {
    if (random_.below(4)) return stride_;
    const int most_halvings = total_distance() < kShortWays * stride_ ? 4 : 1;
    return stride_ / (2 << random_.below(most_halvings));
  }

  // Sends some of the robots around the stall to random places for a while, farther as attempts fail.
  void scatter(double stride, int fruitless) {
    const double growth = std::min(2.0 + fruitless, kMostScatterGrowth);
    const double range = kScatterRange * std::pow(growth, random_.uniform());  // reaches
    Neighbours around(team_.size());
    around.update(team_.at, std::min(range, kScatteredWithin) * problem_.reach());
    std::vector<Diversion> diversions;
    for (int robot = 0; robot < team_.size(); ++robot) {
      const auto& near = around.of(robot);
      const auto arrived = [&](int other) { return team_.arrived(other); };
      if (arrived(robot) && std::all_of(near.begin(), near.end(), arrived)) continue;
      team_.targets[robot].priority = random_.uniform();
      if (random_.below(2)) continue;
      const int choices = static_cast<int>(std::pow(range, 1.5));
      diversions.push_back(
          {robot, roadmap_.wander(team_.at[robot], choices, [](Vec2) { return true; }, random_)});
    }
    const double longest = divert(diversions);
    const int steps = static_cast<int>((1 + random_.uniform()) * (longest + problem_.reach()) / stride);
    for (int k = 0; k < std::min(steps, kLongestScatter); ++k) step(stride, false);
    recall(diversions);
  }

  // Sends robots that block a random late one off its way, such as into a bay, until it is through.
  void give_way(double stride) {
    int passer = random_.below(team_.size());
    while (team_.arrived(passer)) passer = (passer + 1) % team_.size();
    const double spacing = 2 * problem_.reach();
    const auto in_way_of = [&](int robot, Vec2 point) {
      return team_.targets[robot].way.passes(team_.at[robot], point, spacing);
    };
    const bool everyone = random_.below(2);
    std::vector<Diversion> diversions;
    for (int robot = 0; robot < team_.size() && diversions.size() < kMostGivingWay; ++robot) {
      if (robot == passer || !in_way_of(passer, team_.at[robot]) || !(everyone || random_.below(2))) continue;
      const auto out_of_the_way = [&](Vec2 place) {
        const auto taken = [&](const Diversion& other) { return norm(other.place - place) < spacing; };
        return !in_way_of(passer, place) && !in_way_of(robot, place) &&
               std::none_of(diversions.begin(), diversions.end(), taken);
      };
      diversions.push_back(
          {robot, roadmap_.wander(team_.at[robot], 1 << random_.below(4), out_of_the_way, random_)});
    }
    divert(diversions);
    // They may have to push the passer back to get there.
    const double lead = team_.targets[passer].priority + 1;
    for (const Diversion& diversion : diversions)
      team_.targets[diversion.robot].priority = lead + random_.uniform();
    advance(stride, false);
    recall(diversions);
  }

  // Returns the longest of the new ways.
  double divert(std::vector<Diversion>& diversions) {
    double longest = 0;
    for (auto& [robot, place, goal] : diversions) {
      goal = team_.goal(robot);
      if (std::optional<Way> way = roadmap_.find(team_.at[robot], place)) {
        team_.targets[robot].way = std::move(*way);
        team_.targets[robot].diversion = true;
        longest = std::max(longest, team_.distance(robot));
      }
    }
    return longest;
  }

  void recall(const std::vector<Diversion>& diversions) {
    for (const auto& [robot, place, goal] : diversions) {
      std::optional<Way> way = roadmap_.find(team_.at[robot], goal);
      if (!way) throw stalled();
      team_.targets[robot] = {std::move(*way), random_.uniform()};
    }
  }

  Failure stalled() const {
    int late = 0, farthest = 0;
    for (int robot = 0; robot < team_.size(); ++robot) {
      late += !team_.arrived(robot);
      if (team_.distance(robot) > team_.distance(farthest)) farthest = robot;
    }
    return {Failure::kStalled, "the robots stalled with " + std::to_string(late) + " of " +
                                   std::to_string(team_.size()) + " short of their goals, such as " +
                                   describe("robot", farthest, team_.at[farthest])};
  }

  const Problem& problem_;
  Watch& watch_;
  Random random_;
  Roadmap roadmap_;
  PaperSwaps paper_swaps_;
  const double stride_;
  const bool may_swap_;
  std::unique_ptr<Stepper> stepper_;
  Team team_;
  Frames frames_;
};
}  // namespace

Frames search(const Problem& problem, const FreeSpace& space, Watch& watch) {
  return Search(problem, space, watch).run();
}

}  // namespace cohaul::routing
