#include "routing/differential.hpp"

namespace cohaul::routing {
namespace {
constexpr double kWantedGap = 0.4;    // radii kept from the way of a robot that goes first
constexpr double kLostGap = 0.4;      // share of the plan's own gap that may be lost, where that is less
constexpr double kLeastCreep = 5e-5;  // m in a tick, for robots that touch
constexpr double kShortestTick = 0.04, kLongestTick = 0.2;  // s
constexpr double kLargePlan = 2e5;                          // waypoints at the shortest tick
constexpr double kMostPoints = 1e8, kMostCells = 1e6;
constexpr double kShortestStretch = 0.05, kLongestStretch = 0.5;  // radii

// One robot on its path.
struct Driver {
  Outline outline;
  std::vector<Stretch> path;
  size_t stretch = 0;
  double share = 0, speed = 0;
  size_t open_stretch = 0;  // it may drive up to here
  double open_share = 0;
  double open_length = 0;  // from where it is
  Vec2 place{};
  double along = 0, clock = 0;  // on the outline, and the plan's last time there

  bool has_arrived() const { return stretch + 1 == path.size(); }
  double heading() const { return path[stretch].heading + share * path[stretch].turn; }

  Vec2 planned_place(double time) const {
    const double there = outline.reached(time);
    const auto part = std::partition_point(path.begin(), path.end() - 1,
                                           [&](const Stretch& each) { return each.end <= there; });
    return part->place(part->distance > 0 ? (there - part->begin) / (part->end - part->begin) : 0);
  }

  void locate() {
    const Stretch& part = path[stretch];
    place = part.place(share);
    along = part.begin + share * (part.end - part.begin);
    clock = outline.departure(along);
  }

  // As fast as it can and still keep every limit ahead. A stop lasts until the tick is over.
  void drive(double acceleration, double tick) {
    const auto slowing_to = [&](double wanted, double room) {
      const double shed = acceleration * tick / 2;
      const double braking = std::sqrt(shed * shed + wanted * wanted + 2 * acceleration * room) - shed;
      return std::max(wanted, std::min(braking, room / tick));
    };
    speed = std::min({speed + acceleration * tick, path[stretch].top_speed, slowing_to(0, open_length)});
    double room = (1 - share) * path[stretch].length;
    for (size_t next = stretch + 1;; room += path[next++].length) {
      speed = std::min(speed, slowing_to(path[next].entry_speed, room));
      if (room >= speed * tick || path[next].entry_speed == 0) break;
    }
    if (speed == 0) return;
    double left = speed * tick;
    open_length = std::max(0.0, open_length - left);
    while (stretch < open_stretch && left >= (1 - share) * path[stretch].length - kRounding / 100) {
      left = std::max(0.0, left - (1 - share) * path[stretch].length);
      share = 0;
      if (path[++stretch].entry_speed == 0) left = speed = 0;
    }
    if (left > 0) share += left / path[stretch].length;
    locate();
  }
};

// Where each stretch begins, by cell and in the order of the plan.
class Visits {
 public:
  struct Visit {
    double departure;
    Vec2 place;
    int robot;
    unsigned stretch;
  };

  Visits(const std::vector<Driver>& drivers, double spacing) {
    Box area{drivers[0].place, drivers[0].place};
    for (const Driver& driver : drivers) {
      for (const Stretch& part : driver.path) area = area.including(part.from);
    }
    const Vec2 size = area.high - area.low;
    cell_ = std::max({spacing, std::sqrt(size.x * size.y / kMostCells), (size.x + size.y) / kMostCells});
    origin_ = area.grown(1.5 * cell_).low;
    columns_ = static_cast<size_t>(size.x / cell_) + 4;
    cells_.resize(columns_ * (static_cast<size_t>(size.y / cell_) + 4));
    for (size_t robot = 0; robot < drivers.size(); ++robot) {
      const Driver& driver = drivers[robot];
      for (unsigned k = 0; k < driver.path.size(); ++k) {
        const Stretch& part = driver.path[k];
        if (part.distance == 0) continue;
        const double departure = driver.outline.departure(part.begin);
        cells_[cell_of(part.from)].push_back({departure, part.from, static_cast<int>(robot), k});
      }
    }
    for (auto& cell : cells_) {
      std::stable_sort(cell.begin(), cell.end(),
                       [](const Visit& a, const Visit& b) { return a.departure > b.departure; });
    }
  }

  // Those near `place` that are due by `time`, and whose stretch has yet to be driven to its end.
  template <class Call>
  void for_each_due(Vec2 place, double time, const std::vector<Driver>& drivers, Call call) {
    const auto is_over = [&](const Visit& visit) { return drivers[visit.robot].stretch > visit.stretch; };
    const size_t corner = cell_of(place) - columns_ - 1;
    for (size_t around = 0; around < 9; ++around) {
      auto& cell = cells_[corner + around / 3 * columns_ + around % 3];
      while (!cell.empty() && is_over(cell.back())) cell.pop_back();
      for (auto visit = cell.rbegin(); visit != cell.rend() && visit->departure <= time; ++visit) {
        if (!is_over(*visit)) call(*visit);
      }
    }
  }

 private:
  size_t cell_of(Vec2 place) const {
    const Vec2 cell = (place - origin_) * (1 / cell_);
    return static_cast<size_t>(cell.y) * columns_ + static_cast<size_t>(cell.x);
  }

  double cell_;
  Vec2 origin_;
  size_t columns_;
  std::vector<std::vector<Visit>> cells_;  // the earliest last
};

class Traffic {
 public:
  Traffic(std::vector<Driver> drivers, double radius, const WheelLimits& limits, double tick)
      : drivers_(std::move(drivers)),
        touching_(2 * radius),
        spacing_((2 + kWantedGap) * radius),
        limits_(limits),
        tick_(tick),
        foresight_(limits.speed / (2 * limits.acceleration) + 2 * tick),
        visits_(drivers_, spacing_) {}

  const std::vector<Driver>& drivers() const { return drivers_; }

  // Returns whether anyone was still under way.
  bool step(double now) {
    bool under_way = false;
    for (size_t robot = 0; robot < drivers_.size(); ++robot) {
      if (drivers_[robot].has_arrived()) continue;
      under_way = true;
      open_the_way(static_cast<int>(robot), now);
      drivers_[robot].drive(limits_.acceleration, tick_);
    }
    return under_way;
  }

 private:
  // What has been opened stays open, so a robot can always brake in time.
  void open_the_way(int robot, double now) {
    Driver& driver = drivers_[robot];
    while (driver.open_stretch + 1 < driver.path.size() && driver.open_length < limits_.speed * foresight_) {
      const Stretch& part = driver.path[driver.open_stretch];
      if (part.distance > 0 && driver.outline.departure(part.begin) > now + foresight_) return;
      const double share = part.distance > 0 ? std::max(free_share(robot), driver.open_share) : 1;
      driver.open_length += (share - driver.open_share) * part.length;
      driver.open_share = share;
      if (share < 1) return;
      ++driver.open_stretch;
      driver.open_share = 0;
    }
  }

  // Of the first stretch that is not all open.
  double free_share(int robot) {
    Driver& driver = drivers_[robot];
    const Stretch& part = driver.path[driver.open_stretch];
    const Vec2 end = driver.path[driver.open_stretch + 1].from;
    const double due = driver.outline.arrival(part.end);
    double free = 1, kept = 0;
    int known = -1, counted = -1;
    visits_.for_each_due(end, due, drivers_, [&](const Visits::Visit& visit) {
      if (free <= driver.open_share || visit.robot == robot || visit.robot == counted) return;
      const Driver& other = drivers_[visit.robot];
      const double apart = norm(visit.place - end);
      if (apart >= spacing_ || other.clock >= due) return;
      if (std::exchange(known, visit.robot) != visit.robot) {
        const double planned = norm(other.planned_place(due) - end);
        kept = planned - kLostGap * std::max(planned - touching_, 0.0) - kLeastCreep;
      }
      if (apart >= kept) return;
      counted = visit.robot;
      free = std::min(free, (in_step_with(driver, other) - part.begin) / (part.end - part.begin));
    });
    return free;
  }

  // How far along a robot may go in spite of `other`: while both are about where the plan has them at once.
  double in_step_with(const Driver& driver, const Driver& other) const {
    const double gap = norm(driver.planned_place(other.clock) - other.place) - touching_;
    const double creep = std::max(kLostGap / 2 * gap, kLeastCreep);
    return std::min(driver.outline.reached(other.clock) + creep,
                    driver.outline.reached(other.outline.departure(other.along + creep)));
  }

  std::vector<Driver> drivers_;
  const double touching_, spacing_;
  const WheelLimits limits_;
  const double tick_, foresight_;
  Visits visits_;
};

double top_speed_of(const Plan& plan) {
  double top = 0;
  for (int frame = 1; frame < plan.frames.size(); ++frame) {
    const double seconds = plan.times[frame] - plan.times[frame - 1];
    for (int robot = 0; robot < plan.frames.robots && seconds > 0; ++robot) {
      top = std::max(top, norm(plan.frames[frame][robot] - plan.frames[frame - 1][robot]) / seconds);
    }
  }
  return top;
}

// A waypoint's chord cuts an arc by speed * turn rate * tick^2 / 8.
double tick_for(const Plan& plan, const WheelLimits& limits, double leeway) {
  if (plan.frames.robots * plan.times.back() / kShortestTick < kLargePlan) return kShortestTick;
  return std::clamp(std::sqrt(4 * leeway / (limits.speed * limits.turn_rate)), kShortestTick, kLongestTick);
}

std::vector<Driver> drivers_for(const Plan& plan, const std::vector<Facing>& facings, double radius,
                                double leeway, const WheelLimits& limits, Watch& watch) {
  // Only the ends of stretches are compared, and between them two robots may be length^2 / (4 radius) closer.
  const double longest =
      std::clamp(std::sqrt(2 * radius * leeway), kShortestStretch * radius, kLongestStretch * radius);
  std::vector<Driver> drivers;
  std::vector<Vec2> places(plan.times.size());
  for (int robot = 0; robot < plan.frames.robots; ++robot) {
    watch.check();
    for (int frame = 0; frame < plan.frames.size(); ++frame) places[frame] = plan.frames[frame][robot];
    Outline outline(plan.times, places, std::max(leeway / 2, kRounding));
    std::vector<Stretch> path = wheel_path(outline, facings[robot], limits, leeway / 2, longest);
    drivers.push_back({std::move(outline), std::move(path)});
    drivers.back().locate();
  }
  return drivers;
}

void check(const Plan& plan, double radius, double leeway, const WheelLimits& limits) {
  const std::vector<double>& times = plan.times;
  const auto finite = [](double value) { return std::isfinite(value); };
  if (times.empty() || plan.frames.points.size() != times.size() * plan.frames.robots ||
      !std::all_of(times.begin(), times.end(), finite) || !std::is_sorted(times.begin(), times.end())) {
    throw std::invalid_argument("a plan needs rising times, and a place for each robot at each");
  }
  for (const double value : {radius, limits.speed, limits.acceleration, limits.turn_rate, limits.lever}) {
    if (!(finite(value) && value > 0)) throw std::invalid_argument("the radius and limits must be above 0");
  }
  for (const double value : {leeway, limits.turn_cost}) {
    if (!(finite(value) && value >= 0)) throw std::invalid_argument("leeway and turn cost must be 0 or more");
  }
}
}  // namespace

SteeredPlan steer(const Plan& plan, const std::vector<Facing>& facings, double radius, double leeway,
                  WheelLimits limits, Watch& watch) {
  check(plan, radius, leeway, limits);
  const double turning_speed = limits.lever * limits.turn_rate;
  limits.speed = std::min(limits.speed, std::max(top_speed_of(plan), turning_speed));
  const double tick = tick_for(plan, limits, leeway);
  Traffic traffic(drivers_for(plan, facings, radius, leeway, limits, watch), radius, limits, tick);

  SteeredPlan steered{{{}, {plan.frames.robots, {}}}, {}};
  const auto record = [&](double time) {
    steered.plan.times.push_back(time);
    for (const Driver& driver : traffic.drivers()) {
      steered.plan.frames.points.push_back(driver.place);
      steered.headings.push_back(driver.heading());
    }
  };
  record(0);
  for (int ticks = 1; traffic.step(ticks * tick); ++ticks) {
    watch.check();
    if (steered.headings.size() > kMostPoints) {
      throw Failure(Failure::kStalled, "with its turns, the plan grew past 100 million waypoints");
    }
    record(ticks * tick);
  }
  const bool ends_in_a_pause = plan.times.back() > steered.plan.times.back() + tick;
  if (ends_in_a_pause || steered.plan.times.size() == 1) record(std::max(plan.times.back(), tick));
  return steered;
}

}  // namespace cohaul::routing
