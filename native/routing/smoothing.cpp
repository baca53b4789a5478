#include "routing/smoothing.hpp"

#include "routing/neighbours.hpp"
#include "routing/parallel.hpp"

namespace cohaul::routing {
namespace {
constexpr int kBendWindow = 12;                           // frames
constexpr double kBendRoom = 0.3;                         // reaches by which bending may leave a window's box
constexpr double kNegligible = 2e-3;                      // reaches
constexpr size_t kSmallPlan = 3000, kLargePlan = 200000;  // waypoints

// Every change is to one robot within a window of frames, and is checked against all else in continuous time.
class Smoother {
 public:
  Smoother(Frames& frames, const FreeSpace& space, Watch& watch)
      : frames_(frames),
        space_(space),
        watch_(watch),
        spacing_(2 * space.reach()),
        neighbours_(frames.robots),
        boxes_(frames.robots) {}

  // Pulls each robot towards steady, straight motion across windows of `width` frames.
  void straighten(int width, int begin, int last) {
    for (int first = begin; first < last - 1; first += std::max(width / 2, 1)) {
      const int end = std::min(first + width, last);
      open_window(first, end, 0);
      for (const int robot : movers_) straighten_robot(robot, first, end);
      if (end == last) break;
    }
  }

  // Gauss-Seidel sweeps on the sum of squared accelerations, which spreads each kink over its neighbours.
  void bend(int sweeps) {
    const int last = frames_.size() - 1;
    for (int first = 0; first < last - 1; first += kBendWindow * 2 / 3) {
      const int end = std::min(first + kBendWindow, last);
      open_window(first, end, kBendRoom * space_.reach());
      for (const int robot : movers_) {
        for (int sweep = 0, changed = 1; sweep < sweeps && changed; ++sweep) {
          changed = 0;
          for (int frame = first + 1; frame < end; ++frame) changed += bend(robot, frame);
        }
      }
      if (end == last) break;
    }
  }

 private:
  enum Surroundings : char { kUnknown, kOpen, kCluttered };

  void open_window(int first, int end, double room) {
    watch_.check();
    for (int robot = 0; robot < frames_.robots; ++robot)
      boxes_[robot] = {frames_[first][robot], frames_[first][robot]};
    for (int frame = first + 1; frame <= end; ++frame) {
      for (int robot = 0; robot < frames_.robots; ++robot)
        boxes_[robot] = boxes_[robot].including(frames_[frame][robot]);
    }
    movers_.clear();
    for (int robot = 0; robot < frames_.robots; ++robot) {
      if (boxes_[robot].low == boxes_[robot].high) continue;
      movers_.push_back(robot);
      boxes_[robot] = boxes_[robot].grown(room);
    }
    neighbours_.update(boxes_, spacing_);
    surroundings_.assign(frames_.robots, kUnknown);
  }

  void straighten_robot(int robot, int first, int end) {
    const Vec2 from = frames_[first][robot], to = frames_[end][robot];
    const int width = end - first;
    path_.assign(width + 1, from);
    path_[width] = to;
    double farthest2 = 0;
    for (int k = 1; k < width; ++k) {
      path_[k] = between(from, to, 1.0 * k / width);
      const Vec2 shift = path_[k] - frames_[first + k][robot];
      farthest2 = std::max(farthest2, dot(shift, shift));
    }
    if (std::sqrt(farthest2) < kNegligible * space_.reach() && !(from == to && farthest2 > 0)) return;
    for (int halvings = 0; halvings < 3; ++halvings) {
      if (try_path(robot, first, path_.data(), width)) return;
      for (int k = 1; k < width; ++k) path_[k] = between(path_[k], frames_[first + k][robot], 0.5);
    }
  }

  bool bend(int robot, int frame) {
    const Vec2 before = frames_[frame - 1][robot], at = frames_[frame][robot],
               after = frames_[frame + 1][robot];
    Vec2 pull = (before + after - at * 2) * 2;
    double stiffness = 4;
    if (frame > 1) pull = pull - (frames_[frame - 2][robot] + at - before * 2), ++stiffness;
    if (frame + 2 < frames_.size()) pull = pull - (frames_[frame + 2][robot] + at - after * 2), ++stiffness;
    Vec2 shift = pull * (1.3 / stiffness);  // over-relaxed
    const double least = kNegligible * space_.reach();
    for (int tries = 0; tries < 2 && dot(shift, shift) > least * least; ++tries, shift = shift * 0.35) {
      const Vec2 path[] = {before, at + shift, after};
      if (boxes_[robot].overlaps({path[1], path[1]}) && try_path(robot, frame - 1, path, 2)) return true;
    }
    return false;
  }

  // Replaces the robot's motion from frame `first` on, if that is safe. The path lies within the robot's box.
  bool try_path(int robot, int first, const Vec2* path, int steps) {
    const double spacing2 = spacing_ * spacing_;
    for (const int other : neighbours_.of(robot)) {
      for (int k = 0; k < steps; ++k) {
        const Vec2 *now = frames_[first + k], *next = frames_[first + k + 1];
        const double closest2 = squared_closest_approach(path[k], path[k + 1], now[other], next[other]);
        if (closest2 < spacing2 &&
            closest2 < squared_closest_approach(now[robot], next[robot], now[other], next[other]) - 1e-15) {
          return false;
        }
      }
    }
    if (cluttered(robot)) {
      for (int k = 0; k < steps; ++k) {
        const int step = (k + steps / 2) % steps;  // the middle moves most, so it fails soonest
        if (!space_.passable(path[step], path[step + 1])) return false;
      }
    }
    for (int k = 1; k < steps; ++k) frames_[first + k][robot] = path[k];
    return true;
  }

  bool cluttered(int robot) {
    if (surroundings_[robot] == kUnknown) {
      const Box region = boxes_[robot].grown(space_.reach());
      bool found = space_.world().bounds().room_around(region) < 0;
      space_.world().for_each_near(region, [&](const Shape&) { found = true; });
      surroundings_[robot] = found ? kCluttered : kOpen;
    }
    return surroundings_[robot] == kCluttered;
  }

  Frames& frames_;
  const FreeSpace& space_;
  Watch& watch_;
  const double spacing_;
  Neighbours neighbours_;
  std::vector<Box> boxes_;
  std::vector<int> movers_;  // in the window
  std::vector<Surroundings> surroundings_;
  std::vector<Vec2> path_;
};

void halve_steps(Frames& frames) {
  const int count = frames.size();
  frames.points.resize(static_cast<size_t>(2 * count - 1) * frames.robots);
  for (int frame = count - 1; frame > 0; --frame) {
    for (int robot = 0; robot < frames.robots; ++robot) {
      const Vec2 before = frames[frame - 1][robot], after = frames[frame][robot];
      frames[2 * frame][robot] = after;
      frames[2 * frame - 1][robot] = between(before, after, 0.5);
    }
  }
}
}  // namespace

void pull_taut(Frames& frames, const FreeSpace& space, Watch& watch) {
  // Each core takes half of the frames, and the frame between them stays as it is.
  const int last = frames.size() - 1, middle = frames.points.size() > kSmallPlan ? last / 2 : 0;
  in_two_halves(middle > 0, watch, [&](int half, Watch& own) {
    Smoother smoother(frames, space, own);
    for (const int width : {2, 8, 16, 4}) smoother.straighten(width, half ? middle : 0, half ? last : middle);
  });
  Smoother smoother(frames, space, watch);
  for (const int reach : {4, 1})
    smoother.straighten(2 * reach, std::max(middle - reach, 0), std::min(middle + reach, last));
}

void smooth(Frames& frames, const FreeSpace& space, Watch& watch) {
  Smoother smoother(frames, space, watch);
  const size_t points = frames.points.size();
  int width = std::min(frames.size() - 1, points < kSmallPlan ? 256 : 32);
  for (; width >= 2; width = width == 3 ? 2 : width / 2) smoother.straighten(width, 0, frames.size() - 1);
  smoother.bend(6);
  // Finer steps turn less at each waypoint, so they can be driven faster.
  const int halvings = points > kLargePlan && frames.size() > 2     ? 0
                       : points < kSmallPlan && space.reach() > 0.1 ? 2
                                                                    : 1;
  for (int k = 0; k < halvings; ++k) {
    halve_steps(frames);
    smoother.bend(4);
  }
}

}  // namespace cohaul::routing
