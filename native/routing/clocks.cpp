#include "routing/clocks.hpp"

#include "routing/groups.hpp"
#include "routing/neighbours.hpp"
#include "routing/timing.hpp"

namespace cohaul::routing {
namespace {
constexpr double kStoppingRoom =
    0.5;                     // of the way that braking takes within the limits; bridges brake harder
constexpr int kGlance = 8;   // frames between two looks at who is near whom
constexpr int kWindow = 32;  // frames that share one search for neighbours
constexpr int kRounds = 4;
// Every clock adds its waypoints to all robots, so a large plan gets few.
constexpr double kMostPoints = 4e4;
constexpr size_t kFewestClocks = 2;
constexpr double kHardlySlowed = 1.03;

struct Clock {
  std::vector<int> robots;
  Plan plan;
  double slowdown;  // its duration over that of its longest way, driven straight
};

double slowdown_of(const Plan& plan, const Limits& limits) {
  std::vector<double> lengths(plan.frames.robots);
  for (int frame = 1; frame < plan.frames.size(); ++frame) {
    for (int robot = 0; robot < plan.frames.robots; ++robot) {
      lengths[robot] += norm(plan.frames[frame][robot] - plan.frames[frame - 1][robot]);
    }
  }
  const double longest = *std::max_element(lengths.begin(), lengths.end());
  return plan.times.back() / (longest / limits.speed + limits.speed / limits.acceleration);
}

class Clocks {
 public:
  Clocks(const Frames& frames, const Limits& limits, double apart)
      : frames_(frames), limits_(limits), apart_(apart), groups_(frames.robots), moves_(frames.robots) {
    for (int robot = 0; robot < frames.robots; ++robot) {
      for (int frame = 1; frame < frames.size() && !moves_[robot]; ++frame) {
        moves_[robot] = !(frames[frame][robot] == frames[0][robot]);
      }
      count_ += moves_[robot];
    }
  }

  int count() const { return count_; }

  void join_neighbours() {
    Neighbours neighbours(frames_.robots);
    for (int frame = 0; frame < frames_.size() && count_ > 1; frame += kGlance) {
      const Vec2* at = frames_[frame];
      neighbours.update(std::vector<Vec2>(at, at + frames_.robots), apart_);
      for_each_pair(neighbours, [&](int a, int b) { return norm(at[a] - at[b]) < apart_; });
    }
  }

  // Those that are slowed about as much share a clock.
  void reduce_to(size_t most) {
    if (static_cast<size_t>(count_) <= most) return;
    std::vector<Clock> clocks = timed_groups();
    std::stable_sort(clocks.begin(), clocks.end(),
                     [](const Clock& a, const Clock& b) { return a.slowdown < b.slowdown; });
    for (size_t k = 1; k < clocks.size(); ++k) {
      if (k * most / clocks.size() != (k - 1) * most / clocks.size()) continue;
      count_ -= groups_.join(clocks[k - 1].robots[0], clocks[k].robots[0]);
    }
  }

  // Has every clock's waypoints, so each robot keeps exactly to its way.
  Plan merged() {
    const std::vector<Clock> clocks = timed_groups();
    Plan plan{{}, {frames_.robots, {}}};
    for (const Clock& clock : clocks) {
      const auto middle =
          plan.times.insert(plan.times.end(), clock.plan.times.begin(), clock.plan.times.end());
      std::inplace_merge(plan.times.begin(), middle, plan.times.end());
    }
    const auto same = [&](double a, double b) { return (b - a) * limits_.speed < kRounding; };
    plan.times.erase(std::unique(plan.times.begin(), plan.times.end(), same), plan.times.end());

    const std::vector<Vec2> ends(frames_[frames_.size() - 1], frames_[frames_.size()]);
    plan.frames.points.reserve(plan.times.size() * ends.size());
    for (size_t frame = 0; frame < plan.times.size(); ++frame) plan.frames.append(ends);
    for (const Clock& clock : clocks) write(clock, plan);
    return plan;
  }

  // Returns whether any robots on different clocks came too near.
  bool join_those_that_meet(const Frames& frames) {
    const int before = count_;
    Neighbours neighbours(frames.robots);
    std::vector<Box> boxes(frames.robots);
    for (int first = 0; first + 1 < frames.size() && count_ > 1; first += kWindow) {
      const int last = std::min(first + kWindow, frames.size() - 1);
      for (int robot = 0; robot < frames.robots; ++robot)
        boxes[robot] = {frames[first][robot], frames[first][robot]};
      for (int frame = first + 1; frame <= last; ++frame) {
        for (int robot = 0; robot < frames.robots; ++robot)
          boxes[robot] = boxes[robot].including(frames[frame][robot]);
      }
      neighbours.update(boxes, apart_);
      for_each_pair(neighbours, [&](int a, int b) {
        for (int frame = first; frame < last; ++frame) {
          const Vec2 *now = frames[frame], *next = frames[frame + 1];
          if (squared_closest_approach(now[a], next[a], now[b], next[b]) < apart_ * apart_) return true;
        }
        return false;
      });
    }
    return count_ < before;
  }

 private:
  // Joins the pairs that are `near`. A robot that never moves is passed as safely at any time.
  template <class Near>
  void for_each_pair(const Neighbours& neighbours, Near near) {
    for (int a = 0; a < frames_.robots; ++a) {
      for (const int b : neighbours.of(a)) {
        if (a < b && moves_[a] && moves_[b] && groups_.head(a) != groups_.head(b) && near(a, b)) {
          count_ -= groups_.join(a, b);
        }
      }
    }
  }

  std::vector<Clock> timed_groups() {
    std::vector<std::vector<int>> members(frames_.robots);
    for (int robot = 0; robot < frames_.robots; ++robot) {
      if (moves_[robot]) members[groups_.head(robot)].push_back(robot);
    }
    std::vector<Clock> clocks;
    for (std::vector<int>& robots : members) {
      if (robots.empty()) continue;
      Frames own{static_cast<int>(robots.size()), {}};
      own.points.reserve(robots.size() * frames_.size());
      for (int frame = 0; frame < frames_.size(); ++frame) {
        for (const int robot : robots) own.points.push_back(frames_[frame][robot]);
      }
      Plan plan = timed(own, limits_);
      const double slowdown = slowdown_of(plan, limits_);
      clocks.push_back({std::move(robots), std::move(plan), slowdown});
    }
    return clocks;
  }

  // The last frame is left as it is, exactly on the goals.
  static void write(const Clock& clock, Plan& plan) {
    const auto& [times, frames] = clock.plan;
    for (int frame = 0, leg = 0; frame + 1 < plan.frames.size() && plan.times[frame] < times.back();
         ++frame) {
      while (times[leg + 1] <= plan.times[frame]) ++leg;
      const double share = (plan.times[frame] - times[leg]) / (times[leg + 1] - times[leg]);
      for (int member = 0; member < frames.robots; ++member) {
        plan.frames[frame][clock.robots[member]] =
            between(frames[leg][member], frames[leg + 1][member], share);
      }
    }
  }

  const Frames& frames_;
  const Limits& limits_;
  const double apart_;
  Groups groups_;
  std::vector<bool> moves_;
  int count_ = 0;  // of groups that move
};
}  // namespace

Plan timed_apart(const Frames& frames, const Limits& limits, double spacing, Watch& watch) {
  Plan shared = timed(frames, limits);
  const double braking = limits.speed * limits.speed / (2 * limits.acceleration);
  Clocks clocks(frames, limits, spacing + kStoppingRoom * braking);
  if (clocks.count() < 2 || slowdown_of(shared, limits) < kHardlySlowed) return shared;
  clocks.join_neighbours();
  clocks.reduce_to(std::max(kFewestClocks, static_cast<size_t>(kMostPoints / shared.frames.points.size())));
  for (int round = 0; round < kRounds && clocks.count() > 1; ++round) {
    watch.check();
    Plan plan = clocks.merged();
    if (plan.times.size() < 2 || plan.times.back() > shared.times.back() + kRounding) break;
    if (!clocks.join_those_that_meet(plan.frames)) return plan;
  }
  return shared;
}

}  // namespace cohaul::routing
