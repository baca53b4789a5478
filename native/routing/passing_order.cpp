#include "routing/passing_order.hpp"

namespace cohaul::routing {
namespace {
constexpr double kSamePlace = 0.02;  // spacings within which a robot counts as standing
}

PassingOrder::PassingOrder(std::vector<Vec2> points, int robots, double spacing)
    : points_(std::move(points)),
      robots_(robots),
      frames_(static_cast<int>(points_.size()) / robots),
      spacing_(spacing) {
  for (int robot = 0; robot < robots_; ++robot) {
    Visit* latest = nullptr;
    for (int frame = 0; frame < frames_; ++frame) {
      const Vec2 place = points_[frame * robots_ + robot];
      if (latest && norm(place - latest->place) < kSamePlace * spacing_) {
        latest->last = frame;
      } else {
        latest = &visits_[cell_of(place)].emplace_back(Visit{place, robot, frame, frame});
      }
    }
  }
}

std::int64_t PassingOrder::cell_of(Vec2 point, int columns, int rows) const {
  const Vec2 cell = (point - points_.front()) * (1 / spacing_);
  return (std::llround(cell.x) + columns) * (std::int64_t{1} << 31) + std::llround(cell.y) + rows;
}

void PassingOrder::find_waits(int robot, const std::vector<double>& clocks, double until,
                              std::vector<Wait>& waits) const {
  std::vector<bool> known(robots_);
  known[robot] = true;
  const int last = static_cast<int>(std::min(std::ceil(until), frames_ - 1.0));
  for (int frame = static_cast<int>(std::min<double>(clocks[robot], frames_)) + 1; frame <= last; ++frame) {
    const Vec2 place = points_[frame * robots_ + robot];
    for (int around = 0; around < 9; ++around) {
      const auto cell = visits_.find(cell_of(place, around % 3 - 1, around / 3 - 1));
      if (cell == visits_.end()) continue;
      for (const Visit& visit : cell->second) {
        const bool goes_first = visit.first <= frame && clocks[visit.robot] < visit.last + 1;
        if (!goes_first || known[visit.robot] || norm(visit.place - place) >= spacing_) continue;
        known[visit.robot] = true;
        waits.push_back({robot, visit.robot, frame - 1.0});
      }
    }
  }
}

std::vector<double> PassingOrder::allowed(const std::vector<double>& clocks, std::vector<double> wanted,
                                          double run_on) const {
  std::vector<Wait> waits;
  for (int robot = 0; robot < robots_; ++robot) find_waits(robot, clocks, wanted[robot] + run_on, waits);
  for (bool changed = true; changed;) {
    changed = false;
    for (const auto& [robot, leader, before] : waits) {
      const double limit = std::max({before - run_on, wanted[leader], clocks[robot]});
      if (limit < wanted[robot]) {
        wanted[robot] = limit;
        changed = true;
      }
    }
  }
  return wanted;
}

}  // namespace cohaul::routing
