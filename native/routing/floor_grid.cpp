#include "routing/floor_grid.hpp"

#include <unordered_set>

#include "routing/groups.hpp"

namespace cohaul::routing {
namespace {
// One robot that follows another round a corner comes within pitch / sqrt(2) of it.
constexpr double kPitchPerRoom = 2.8285;
constexpr double kAmpleRoom = 1.3, kScantRoom = 1.08, kLeastRoom = 1.02;  // reaches
constexpr double kAligned = 1e-6;                                         // m
constexpr int kSight = 2;            // cells around a point in which to look for a vertex
constexpr int kMostShifts = 4;       // of a grid along each axis
constexpr double kTrialCells = 1e5;  // in all the shifted grids

// The greatest length of which both are multiples.
double common_measure(double a, double b) {
  for (b = std::abs(b); b > kAligned;) a = std::exchange(b, std::abs(std::remainder(a, b)));
  return a;
}

// The cells of a map that was drawn on a grid, or even parts of them. Lanes then run down its aisles.
std::optional<FloorGrid::Layout> layout_of_map(const World& world, const Problem& problem) {
  const Box& bounds = world.bounds();
  const double least = kPitchPerRoom * kLeastRoom * problem.reach();
  const auto including = [&](double cell, Vec2 offset) {
    return cell < least ? cell : common_measure(common_measure(cell, offset.x), offset.y);
  };
  double cell = common_measure(bounds.high.x - bounds.low.x, bounds.high.y - bounds.low.y);
  world.for_each_near(bounds, [&](const Shape& shape) {
    for (const Vec2 corner : shape.vertices()) cell = including(cell, corner - bounds.low);
  });
  if (cell < least) return std::nullopt;
  double with_goals = cell;
  for (const Vec2 goal : problem.goals) with_goals = including(with_goals, goal - problem.goals[0]);
  if (with_goals >= least) cell = with_goals;
  const double pitch = cell / std::floor(cell / least);
  return FloorGrid::Layout{bounds.low + Vec2{pitch, pitch} * 0.5, pitch,
                           std::min(pitch / kPitchPerRoom, kAmpleRoom * problem.reach())};
}

double cells_of(const World& world, double pitch) {
  const Vec2 size = world.bounds().high - world.bounds().low;
  return (size.x / pitch + 1) * (size.y / pitch + 1);
}

std::optional<GridTask> task_on(FloorGrid grid, const Problem& problem, const FreeSpace& space) {
  std::optional<Configuration> starts = grid.vertices_near(problem.starts, space);
  std::optional<Configuration> goals = starts ? grid.vertices_near(problem.goals, space) : std::nullopt;
  if (!goals || !grid.connects(*starts, *goals)) return std::nullopt;
  return GridTask{std::move(grid), std::move(*starts), std::move(*goals)};
}
}  // namespace

FloorGrid::FloorGrid(const World& world, const Layout& layout, Watch& watch) : layout_(layout) {
  const Box& bounds = world.bounds();
  const double pitch = layout.pitch;
  const Vec2 before = (layout.anchor - bounds.low) * (1 / pitch);
  origin_ = layout.anchor - Vec2{std::floor(before.x), std::floor(before.y)} * pitch;
  columns_ = static_cast<int>((bounds.high.x - origin_.x) / pitch) + 1;
  rows_ = static_cast<int>((bounds.high.y - origin_.y) / pitch) + 1;
  cells_.assign(static_cast<size_t>(columns_) * rows_, kNowhere);

  const double open = std::hypot(layout.room, pitch / 2);  // at both ends, it clears the whole edge
  std::vector<bool> in_the_open;
  for (int row = 0; row < rows_; ++row) {
    watch.check();
    for (int column = 0; column < columns_; ++column) {
      const Vec2 at = origin_ + Vec2{1.0 * column, 1.0 * row} * pitch;
      const double clearance = world.clearance(at, open);
      if (clearance < layout.room) continue;
      const int cell = row * columns_ + column;
      const Vertex vertex = cells_[cell] = size();
      places_.push_back(at);
      neighbours_.push_back({kNowhere, kNowhere, kNowhere, kNowhere});
      in_the_open.push_back(clearance >= open);
      for (const Vertex other :
           {column ? cells_[cell - 1] : kNowhere, row ? cells_[cell - columns_] : kNowhere}) {
        if (other == kNowhere) continue;
        if ((in_the_open[vertex] && in_the_open[other]) || world.is_clear(at, places_[other], layout.room)) {
          link(vertex, other);
        }
      }
    }
  }

  Groups regions(size());
  for (Vertex vertex = 0; vertex < size(); ++vertex) {
    for (const Vertex other : neighbours_[vertex]) {
      if (other > vertex) regions.join(vertex, other);
    }
  }
  for (Vertex vertex = 0; vertex < size(); ++vertex) regions_.push_back(regions.head(vertex));
}

void FloorGrid::link(Vertex a, Vertex b) {
  *std::find(neighbours_[a].begin(), neighbours_[a].end(), kNowhere) = b;
  *std::find(neighbours_[b].begin(), neighbours_[b].end(), kNowhere) = a;
  ++edges_;
}

bool FloorGrid::connects(const Configuration& from, const Configuration& to) const {
  return std::equal(from.begin(), from.end(), to.begin(),
                    [&](Vertex a, Vertex b) { return regions_[a] == regions_[b]; });
}

std::optional<Configuration> FloorGrid::vertices_near(const std::vector<Vec2>& points,
                                                      const FreeSpace& space) const {
  Configuration vertices;
  std::vector<bool> taken(size());
  std::vector<int> displaced;
  for (const Vec2 point : points) {
    const Vertex vertex = nearest_in_sight(point, space);
    if (vertex == kNowhere) return std::nullopt;
    if (taken[vertex]) displaced.push_back(static_cast<int>(vertices.size()));
    taken[vertex] = true;
    vertices.push_back(vertex);
  }
  for (const int index : displaced) {
    vertices[index] = nearest_free(vertices[index], taken);
    if (vertices[index] == kNowhere) return std::nullopt;
    taken[vertices[index]] = true;
  }
  return vertices;
}

Vertex FloorGrid::nearest_in_sight(Vec2 point, const FreeSpace& space) const {
  const Vec2 cell = (point - origin_) * (1 / layout_.pitch);
  const int column = static_cast<int>(std::lround(cell.x)), row = static_cast<int>(std::lround(cell.y));
  std::vector<std::pair<double, Vertex>> near;
  for (int y = std::max(row - kSight, 0); y <= std::min(row + kSight, rows_ - 1); ++y) {
    for (int x = std::max(column - kSight, 0); x <= std::min(column + kSight, columns_ - 1); ++x) {
      const Vertex vertex = cells_[y * columns_ + x];
      if (vertex != kNowhere) near.emplace_back(norm(places_[vertex] - point), vertex);
    }
  }
  std::sort(near.begin(), near.end());
  for (const auto& [distance, vertex] : near) {
    if (distance < kAligned || space.passable(point, places_[vertex])) return vertex;
  }
  return kNowhere;
}

Vertex FloorGrid::nearest_free(Vertex from, const std::vector<bool>& taken) const {
  std::vector<Vertex> queue{from};
  std::unordered_set<Vertex> seen{from, kNowhere};
  for (size_t next = 0; next < queue.size(); ++next) {
    if (!taken[queue[next]]) return queue[next];
    for (const Vertex other : neighbours_[queue[next]]) {
      if (seen.insert(other).second) queue.push_back(other);
    }
  }
  return kNowhere;
}

std::optional<GridTask> lay_grid(const Problem& problem, const FreeSpace& space, double most_cells,
                                 Watch& watch) {
  const World& world = space.world();
  const std::optional<FloorGrid::Layout> drawn = layout_of_map(world, problem);
  if (drawn && cells_of(world, drawn->pitch) <= most_cells) {
    if (auto task = task_on({world, *drawn, watch}, problem, space)) return task;
  }
  for (const double reaches : {kAmpleRoom, kScantRoom}) {
    const double room = reaches * problem.reach(), pitch = kPitchPerRoom * room;
    const double cells = cells_of(world, pitch);
    if (cells > most_cells) break;
    const int shifts = std::clamp(static_cast<int>(std::sqrt(kTrialCells / cells)), 1, kMostShifts);
    std::optional<GridTask> best;
    for (int trial = 0; trial < shifts * shifts; ++trial) {
      const Vec2 shift = Vec2{1.0 * (trial % shifts), 1.0 * (trial / shifts)} * (pitch / shifts);
      FloorGrid grid(world, {problem.goals[0] + shift, pitch, room}, watch);
      if (best && grid.edges() <= best->grid.edges()) continue;
      if (auto task = task_on(std::move(grid), problem, space)) best = std::move(task);
    }
    if (best) return best;
  }
  return std::nullopt;
}

}  // namespace cohaul::routing
