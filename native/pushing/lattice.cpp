#include "pushing/lattice.hpp"

#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

namespace cohaul::pushing {
namespace {

constexpr int kLongestStep = 2;            // cells
constexpr int kBorder = kLongestStep + 1;  // blocked cells around the map spare every bounds check
constexpr int kPlain = 16;                 // the charge of a state with room to spare
constexpr double kTurnWeight = 0.8;        // of the distance that the object's farthest point travels
constexpr double kSameWay = 0.8;           // cosine between two moves that share a penalty
constexpr double kLeastTurnCells = 0.01, kMostTurnCells = 100;  // what one step of heading may cost
// A state's charge is kPlain (1 + kSqueezeWeight s^2), with s = 1 - clearance / comfort.
constexpr double kSqueezeWeight = 6;
constexpr double kInsideMarginCharge = 30;  // added to that factor
constexpr Cost kLoneContactFactor = 3;      // one contact does not hold the object on its course
constexpr Cost kMostPenalty = 1 << 20;
constexpr double kMostPixels = 64e6;

double reach_of(const Shape& shape) {
  double reach = 0;
  for (const Vec2 v : shape.vertices()) reach = std::max(reach, norm(v));
  return reach + shape.radius();
}

Vec2 span_of(const World& world) { return world.bounds().high - world.bounds().low; }

const LatticeOptions& checked(const LatticeOptions& options, const World& world) {
  if (!(options.cell > 0 && options.comfort > 0 && options.headings >= 1 && options.robots >= 1)) {
    throw std::invalid_argument("cell, comfort, headings and robots must be positive");
  }
  const Vec2 cells = span_of(world) * (1 / options.cell) + Vec2{2 * kBorder + 2, 2 * kBorder + 2};
  if (cells.x * cells.y * options.headings > kMostStates) {
    throw std::length_error("the object's lattice would pass the limit of " +
                            std::to_string(static_cast<int>(kMostStates / 1e6)) + " million poses");
  }
  return options;
}

Vec2 origin_for(const World& world, const LatticeOptions& options) {
  const Vec2 low = world.bounds().low, offset = options.anchor.position - low;
  const auto phase = [&](double value) { return value - std::floor(value / options.cell) * options.cell; };
  return low + Vec2{phase(offset.x), phase(offset.y)} - Vec2{1, 1} * (kBorder * options.cell);
}

Cost turn_cost_for(double reach, const LatticeOptions& options) {
  const double cells = kTurnWeight * reach * 2 * kPi / options.headings / options.cell;
  return static_cast<Cost>(std::clamp(cells, kLeastTurnCells, kMostTurnCells) * kCellCost);
}

Cost length_of(double dx, double dy, double turn) {
  return static_cast<Cost>(std::ceil(std::sqrt((dx * dx + dy * dy) * kCellCost * kCellCost + turn * turn)));
}

// Each move that is no multiple of a shorter one.
std::vector<Lattice::Move> primitive_moves(int headings, Cost turn_cost) {
  std::vector<Lattice::Move> moves;
  const int most_turn = headings > 1;
  for (int dx = -kLongestStep; dx <= kLongestStep; ++dx) {
    for (int dy = -kLongestStep; dy <= kLongestStep; ++dy) {
      for (int turn = -most_turn; turn <= most_turn; ++turn) {
        const int repeats = std::gcd(dx, dy);
        if (repeats == 1 || (repeats == 0 && turn != 0)) {
          moves.push_back({dx, dy, turn, length_of(dx, dy, turn * turn_cost)});
        }
      }
    }
  }
  return moves;
}

int wrapped(int heading, int headings) { return (heading % headings + headings) % headings; }

int floored(double value, int count) {
  return static_cast<int>(std::clamp(std::floor(value), 0.0, count - 1.0));
}

}  // namespace

Lattice::Lattice(World world, const Shape& shape, Ring ring, const LatticeOptions& options)
    : world_(std::move(world)),
      ring_(std::move(ring)),
      options_(checked(options, world_)),
      reach_(reach_of(shape)),
      turn_cost_(turn_cost_for(reach_, options)),
      origin_(origin_for(world_, options)),
      columns_(static_cast<int>(span_of(world_).x / options.cell) + 2 * kBorder + 1),
      rows_(static_cast<int>(span_of(world_).y / options.cell) + 2 * kBorder + 1),
      nodes_(size()),
      pixel_(
          std::max(ring_.robot_radius / 4, std::sqrt(span_of(world_).x * span_of(world_).y / kMostPixels))),
      pixel_columns_(static_cast<int>(span_of(world_).x / pixel_) + 1),
      pixel_rows_(static_cast<int>(span_of(world_).y / pixel_) + 1),
      robot_room_(static_cast<std::size_t>(pixel_columns_) * pixel_rows_) {
  moves_ = primitive_moves(options.headings, turn_cost_);
  for (const int sign : {1, -1}) {
    for (int heading = 0; heading < options.headings; ++heading) {
      for (const Move& move : moves_) {
        offsets_.push_back(state_at(sign * move.dx, sign * move.dy, heading + sign * move.turn) - heading);
      }
    }
  }
  for (int heading = 0; heading < options.headings; ++heading) {
    const double angle = pose_of(heading).heading;
    turned_shapes_.push_back(shape.placed({{}, angle}));
    for (int site = 0; site < kSites; ++site) {
      turned_standoffs_.push_back(
          rotated(ring_.sites[site] + ring_.normals[site] * options.standoff, direction(angle)));
    }
  }
  grips_.resize(options.headings * moves_.size());
}

Lattice::Place Lattice::place_of(State state) const {
  const int cell = state / options_.headings;
  return {cell % columns_, cell / columns_, state % options_.headings};
}

State Lattice::state_at(int column, int row, int heading) const {
  return (row * columns_ + column) * options_.headings + wrapped(heading, options_.headings);
}

bool Lattice::inside(int column, int row) const {
  return std::min({column, row, columns_ - 1 - column, rows_ - 1 - row}) >= kLongestStep;
}

Pose Lattice::pose_of(State state) const {
  const auto [column, row, heading] = place_of(state);
  return {origin_ + Vec2{1.0 * column, 1.0 * row} * options_.cell,
          options_.anchor.heading + heading * 2 * kPi / options_.headings};
}

std::vector<State> Lattice::states_around(const Pose& pose) {
  const Vec2 at = (pose.position - origin_) * (1 / options_.cell);
  const double turn =
      std::remainder(pose.heading - options_.anchor.heading, 2 * kPi) * options_.headings / (2 * kPi);
  const int column0 = floored(at.x, columns_), row0 = floored(at.y, rows_), turn0 = std::floor(turn);
  std::vector<std::pair<Cost, State>> corners;
  for (int corner = 0; corner < (options_.headings > 1 ? 8 : 4); ++corner) {
    const int column = column0 + corner % 2, row = row0 + corner / 2 % 2, heading = turn0 + corner / 4;
    const State state = state_at(column, row, heading);
    if (!inside(column, row) || !fits(state)) continue;
    const double twist = options_.headings > 1 ? (heading - turn) * turn_cost_ : 0;
    corners.emplace_back(length_of(column - at.x, row - at.y, twist), state);
  }
  std::sort(corners.begin(), corners.end());
  std::vector<State> states;
  for (const auto& corner : corners) states.push_back(corner.second);
  return states;
}

Cost Lattice::estimate(State a, State b) const {
  const Place from = place_of(a), to = place_of(b);
  const int turn = std::abs(from.heading - to.heading);
  return length_of(from.column - to.column, from.row - to.row,
                   std::min(turn, options_.headings - turn) * turn_cost_);
}

void Lattice::survey(State state) {
  Node& node = nodes_[state];
  const Place place = place_of(state);
  const Vec2 position = pose_of(state).position;
  const double robot_span = 2 * ring_.robot_radius + options_.standoff + options_.margin;
  const double clearance = inside(place.column, place.row)
                               ? world_.clearance(turned_shapes_[place.heading].placed({position, 0}),
                                                  std::max(options_.comfort, robot_span))
                               : 0;
  if (clearance <= 0) {
    node.charge = kBlocked;
    return;
  }
  const double squeeze = std::max(0.0, 1 - clearance / options_.comfort);
  const double factor =
      1 + kSqueezeWeight * squeeze * squeeze + (clearance < options_.margin ? kInsideMarginCharge : 0);
  node.charge = static_cast<std::uint16_t>(kPlain * factor);
  node.free_sites = ring_.usable;
  if (clearance >= robot_span) return;
  for (SiteSet rest = ring_.usable; rest; rest &= rest - 1) {
    const int site = first_of(rest);
    if (!robot_fits(position + turned_standoffs_[place.heading * kSites + site]))
      node.free_sites ^= only(site);
  }
}

bool Lattice::robot_fits(Vec2 point) {
  const Vec2 low = world_.bounds().low, at = (point - low) * (1 / pixel_);
  if (at.x < 0 || at.y < 0 || at.x >= pixel_columns_ || at.y >= pixel_rows_) return false;
  const int column = static_cast<int>(at.x), row = static_cast<int>(at.y);
  std::int8_t& room = robot_room_[static_cast<std::size_t>(row) * pixel_columns_ + column];
  if (room == 0) {
    const double needed = ring_.robot_radius + options_.margin + pixel_ / 4;
    room = world_.clearance(low + Vec2{column + 0.5, row + 0.5} * pixel_, needed) >= needed ? 1 : -1;
  }
  return room > 0;
}

const Grips& Lattice::grips(int heading, int move) {
  std::optional<Grips>& known = grips_[heading * moves_.size() + move];
  if (!known) {
    const Move& step = moves_[move];
    const double turn = step.turn * 2 * kPi / options_.headings;
    const double halfway = pose_of(heading).heading + turn / 2;
    const Vec2 travel = Vec2{1.0 * step.dx, 1.0 * step.dy} * options_.cell;
    known = find_grips(ring_, {rotated(travel, direction(-halfway)), turn}, options_.friction);
  }
  return *known;
}

Cost Lattice::cost(State from, int move, State to) {
  const Node &start = node(from), &end = node(to);
  if (start.charge == kBlocked || end.charge == kBlocked) return kNoWay;
  const Grips& ways = grips(from % options_.headings, move);
  const SiteSet free = start.free_sites & end.free_sites;
  Cost cost = moves_[move].length * (start.charge + end.charge) / (2 * kPlain);
  if (options_.robots == 1 || !ways.has_pair_among(free)) {
    if (!(ways.alone & free)) return kNoWay;
    if (options_.robots > 1) cost *= kLoneContactFactor;
  }
  return start.penalized ? cost + penalty(from, move) : cost;
}

double Lattice::crowding(State from, State to) {
  return (node(from).charge + node(to).charge) / (2.0 * kPlain);
}

Cost Lattice::penalty(State from, int move) {
  if (!node(from).penalized) return 0;
  const auto found = penalties_.find(std::int64_t{from} * moves_.size() + move);
  return found == penalties_.end() ? 0 : found->second;
}

std::vector<State> Lattice::penalize(State from, State to, int spread, Cost amount) {
  const Place centre = place_of(from);
  std::vector<int> alike;
  if (!inside(centre.column, centre.row)) return {};
  for_each_neighbour<1>(from, [&](int failed, State next) {
    if (next != to) return;
    const Move& a = moves_[failed];
    for (int move = 0; move < static_cast<int>(moves_.size()); ++move) {
      const Move& b = moves_[move];
      const double product = (a.dx * b.dx + a.dy * b.dy) * kCellCost * kCellCost +
                             1.0 * a.turn * b.turn * turn_cost_ * turn_cost_;
      if (move == failed || (spread > 0 && product >= kSameWay * a.length * b.length)) alike.push_back(move);
    }
  });
  std::vector<State> changed;
  const int turns = std::min(spread, (options_.headings - 1) / 2);
  for (int row = centre.row - spread; row <= centre.row + spread; ++row) {
    for (int column = centre.column - spread; column <= centre.column + spread; ++column) {
      for (int turn = -turns; turn <= turns && inside(column, row); ++turn) {
        const State state = state_at(column, row, centre.heading + turn);
        for (const int move : alike) {
          Cost& penalty = penalties_[std::int64_t{state} * moves_.size() + move];
          penalty = std::min(penalty + std::clamp(amount, 0, kMostPenalty), kMostPenalty);
        }
        nodes_[state].penalized = true;
        changed.push_back(state);
      }
    }
  }
  return changed;
}

std::vector<State> Lattice::forgive() {
  std::vector<State> changed;
  for (const auto& penalty : penalties_) {
    const auto state = static_cast<State>(penalty.first / moves_.size());
    if (std::exchange(nodes_[state].penalized, false)) changed.push_back(state);
  }
  penalties_.clear();
  return changed;
}

std::vector<State> Lattice::replace_world(World world, const std::vector<Box>& changes) {
  world_ = std::move(world);
  const double robot_reach = ring_.robot_radius + options_.margin + 2 * pixel_;
  const double influence =
      reach_ + std::max(options_.comfort, ring_.robot_radius + options_.standoff + robot_reach);
  const auto for_each_cell = [](const Box& box, Vec2 origin, double size, int columns, int rows, auto act) {
    const Vec2 low = (box.low - origin) * (1 / size), high = (box.high - origin) * (1 / size);
    for (int row = floored(low.y, rows); row <= floored(high.y + 1, rows); ++row) {
      for (int column = floored(low.x, columns); column <= floored(high.x + 1, columns); ++column) {
        act(static_cast<std::size_t>(row) * columns + column);
      }
    }
  };
  std::vector<State> changed;
  for (const Box& change : changes) {
    for_each_cell(change.grown(robot_reach), world_.bounds().low, pixel_, pixel_columns_, pixel_rows_,
                  [&](std::size_t pixel) { robot_room_[pixel] = 0; });
    // An edge also changes when it ends in the region.
    const Box region = change.grown(influence + kLongestStep * options_.cell);
    for_each_cell(region, origin_, options_.cell, columns_, rows_, [&](std::size_t cell) {
      for (int heading = 0; heading < options_.headings; ++heading) {
        const auto state = static_cast<State>(cell * options_.headings + heading);
        if (std::exchange(nodes_[state].charge, kUnknown) != kUnknown) changed.push_back(state);
      }
    });
  }
  return changed;
}

}  // namespace cohaul::pushing
