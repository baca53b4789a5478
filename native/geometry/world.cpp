#include "geometry/world.hpp"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace cohaul {
namespace {
constexpr double kCellsPerObstacle = 2;
constexpr double kMostCellsPerSide = 1024;
constexpr double kLongDiagonal = 3;  // cells, along both axes
}  // namespace

World::Index::Index(const Box& bounds, std::vector<Shape> obstacles)
    : shapes(std::move(obstacles)), origin(bounds.low) {
  const Vec2 size = bounds.high - bounds.low;
  if (!(size.x > 0 && size.y > 0 && std::isfinite(size.x * size.y))) {
    throw std::invalid_argument("bounds must be finite, with x0 < x1 and y0 < y1");
  }
  const double cell_size = std::max(std::sqrt(size.x * size.y / (kCellsPerObstacle * (shapes.size() + 1))),
                                    std::max(size.x, size.y) / kMostCellsPerSide);
  cells_per_metre = 1 / cell_size;
  columns = static_cast<int>(size.x / cell_size) + 1;
  rows = static_cast<int>(size.y / cell_size) + 1;

  for (const Shape& shape : shapes) spans.push_back(cells_of(shape.box()));
  const auto for_each_membership = [&](auto act) {
    for (int id = 0; id < static_cast<int>(spans.size()); ++id) {
      for (int row = spans[id].row0; row <= spans[id].row1; ++row) {
        for (int column = spans[id].column0; column <= spans[id].column1; ++column) {
          act(row * columns + column, id);
        }
      }
    }
  };
  // A counting sort by cell: count, sum up, then fill each cell from its end.
  first.assign(columns * rows + 1, 0);
  for_each_membership([&](int cell, int) { ++first[cell]; });
  std::partial_sum(first.begin(), first.end(), first.begin());
  members.resize(first.back());
  for_each_membership([&](int cell, int id) { members[--first[cell]] = id; });
}

World::World(const Box& bounds, std::vector<Shape> obstacles)
    : bounds_(bounds), index_(std::make_shared<Index>(bounds, std::move(obstacles))) {}

World World::with(const std::vector<Shape>& more) const {
  World wider = *this;
  wider.extra_.insert(wider.extra_.end(), more.begin(), more.end());
  return wider;
}

double World::clearance(Vec2 point, double limit) const {
  const Box box{point, point};
  double least = std::min(limit, bounds_.room_around(box));
  for_each_near(box.grown(std::max(least, 0.0)),
                [&](const Shape& obstacle) { least = std::min(least, obstacle.distance(point)); });
  return least;
}

double World::clearance(Vec2 from, Vec2 to, double limit) const {
  const Box box = Box::around(from, to);
  double least = std::min(limit, bounds_.room_around(box));
  for_each_near(box.grown(std::max(least, 0.0)),
                [&](const Shape& obstacle) { least = std::min(least, obstacle.distance(from, to)); });
  return least;
}

Slope World::slope(Vec2 point, double limit) const {
  Slope least{limit, {}};
  const auto consider = [&](const Slope& slope) {
    if (slope.distance < least.distance) least = slope;
  };
  consider({point.x - bounds_.low.x, {1, 0}});
  consider({point.y - bounds_.low.y, {0, 1}});
  consider({bounds_.high.x - point.x, {-1, 0}});
  consider({bounds_.high.y - point.y, {0, -1}});
  for_each_near(Box{point, point}.grown(std::max(least.distance, 0.0)),
                [&](const Shape& obstacle) { consider(obstacle.slope(point)); });
  return least;
}

bool World::is_clear(Vec2 from, Vec2 to, double room) const {
  const Box box = Box::around(from, to);
  if (bounds_.room_around(box) < room) return false;
  const Vec2 along = to - from;
  // Halved, so that a long diagonal does not visit every cell of its box.
  if (std::min(std::abs(along.x), std::abs(along.y)) * index_->cells_per_metre > kLongDiagonal) {
    const Vec2 middle = between(from, to, 0.5);
    return is_clear(from, middle, room) && is_clear(middle, to, room);
  }
  // Whether the line's normal is an axis that separates it from a box by more than `room`.
  const auto beside_line = [&](const Box& other) {
    const Vec2 half = (other.high - other.low) * 0.5;
    const double gap = std::abs(cross(along, other.low + half - from)) - std::abs(along.x) * half.y -
                       std::abs(along.y) * half.x;
    return gap > 0 && gap * gap > room * room * dot(along, along);
  };
  bool clear = true;
  for_each_near(box.grown(room), [&](const Shape& obstacle) {
    clear = clear && (beside_line(obstacle.box()) || obstacle.is_clear(from, to, room));
  });
  return clear;
}

double World::clearance(const Shape& shape, double limit) const {
  double least = std::min(limit, bounds_.room_around(shape.box()));
  for_each_near(shape.box().grown(std::max(least, 0.0)),
                [&](const Shape& obstacle) { least = std::min(least, obstacle.distance(shape)); });
  return least;
}

}  // namespace cohaul
