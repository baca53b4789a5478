#include "routing/easing.hpp"

#include "routing/timing.hpp"

namespace cohaul::routing {
namespace {
// Waypoints of all robots together. A large plan accelerates gently, which needs fewer. A huge one has only
// as many as the corners need, so each makes a larger change of velocity.
constexpr double kLargePlan = 1e6, kHugePlan = 2.5e7, kMostPoints = 1e8;
constexpr double kGentlest = 0.5;  // share of the acceleration
constexpr double kNudge = 0.98;

// Straight lines between waypoints average too, with a variance of at most interval^2 / 4.
Easing easing_at(double speed, double acceleration, double interval, double reach) {
  const double window = 2 * speed / acceleration;
  const double variance = window * window / 12 + interval * interval / 4;
  return {speed, window, interval, (reach + std::sqrt(reach * reach + 2 * speed * speed * variance)) / 2};
}

// Reads a track, and its integral, at rising times.
class Cursor {
 public:
  explicit Cursor(const Track& track) : next_(track.knots().data()), end_(next_ + track.knots().size()) {
    from_ = {0, next_->at};
  }

  void seek(double distance) {
    for (; next_ != end_ && next_->distance <= distance;) {
      integral_ = integral_ + (from_.at + next_->at) * ((next_->distance - from_.distance) / 2);
      from_ = *next_++;
      slope_ = next_ == end_ ? Vec2{} : (next_->at - from_.at) * (1 / (next_->distance - from_.distance));
    }
  }
  bool on_same_leg(const Cursor& other) const { return next_ == other.next_; }
  Vec2 place(double distance) const { return from_.at + slope_ * (distance - from_.distance); }
  Vec2 integral(double distance) const {
    return integral_ + (from_.at + place(distance)) * ((distance - from_.distance) / 2);
  }

 private:
  const Track::Knot *next_, *end_;
  Track::Knot from_;
  Vec2 slope_, integral_;
};

class SlidingMean {
 public:
  explicit SlidingMean(const Track& track) : front_(track), back_(track) {}

  Vec2 over(double first, double last) {
    front_.seek(last);
    back_.seek(first);
    // Exact, so that a robot which stands does not tremble.
    if (front_.on_same_leg(back_)) return front_.place((first + last) / 2);
    const Vec2 front = front_.place(last);
    const Vec2 mean = (front_.integral(last) - back_.integral(first)) * (1 / (last - first));
    return dot(mean - front, mean - front) < kStill * kStill ? front : mean;
  }

 private:
  static constexpr double kStill = 1e-9;  // m
  Cursor front_, back_;
};
}  // namespace

Easing easing_for(const Limits& limits, double reach, double room, int robots, double distance) {
  const double jump = limits.acceleration * kJumpSeconds;
  const auto points = [&](const Easing& easing) {
    return robots * distance / (easing.speed * easing.interval);
  };
  Easing easing = easing_at(limits.speed, limits.acceleration, kJumpSeconds, reach);
  while (easing.reach > room)
    easing = easing_at(kNudge * easing.speed, limits.acceleration, kJumpSeconds, reach);

  for (double share = kNudge; share > kGentlest && points(easing) > kLargePlan; share *= kNudge) {
    const double acceleration = share * limits.acceleration;
    const Easing gentler = easing_at(easing.speed, acceleration, jump / acceleration, reach);
    if (gentler.reach > room) break;
    easing = gentler;
  }
  while (points(easing) > kHugePlan) {
    Easing sparser = easing_at(easing.speed, limits.acceleration, easing.interval / kNudge, reach);
    // Once waypoints are a window apart, slowing down saves no more of them.
    if (sparser.reach > room && sparser.interval > sparser.window) break;
    while (sparser.reach > room) {
      sparser = easing_at(kNudge * sparser.speed, limits.acceleration, sparser.interval, reach);
    }
    easing = sparser;
  }
  return easing;
}

void append_eased(Plan& plan, const std::vector<Track>& tracks, const Easing& easing, int spare,
                  Watch& watch) {
  double longest = 0;
  for (const Track& track : tracks) longest = std::max(longest, track.last().distance);
  if (longest == 0) return;
  const double frames = std::ceil((longest / easing.speed + easing.window) / easing.interval);
  if (frames * tracks.size() > kMostPoints) {
    throw Failure(Failure::kStalled, "the plan grew past 100 million waypoints");
  }
  plan.frames.points.reserve((plan.frames.size() + static_cast<size_t>(frames) + spare) * tracks.size());
  std::vector<SlidingMean> means(tracks.begin(), tracks.end());
  const double began = plan.times.back();
  for (int frame = 1; frame <= frames; ++frame) {
    watch.check();
    const double time = frame * easing.interval;
    const double first = (time - easing.window) * easing.speed, last = time * easing.speed;
    plan.times.push_back(began + time);
    for (SlidingMean& mean : means) plan.frames.points.push_back(mean.over(first, last));
  }
}

}  // namespace cohaul::routing
