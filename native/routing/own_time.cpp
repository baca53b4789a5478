#include "routing/own_time.hpp"

#include "routing/groups.hpp"

namespace cohaul::routing {
namespace {
constexpr double kSame = 1e-9;  // m
constexpr double kMostCells = 1e6;
constexpr int kSpan = 2;      // cells to each side in which a piece can meet another
constexpr int kLookBack = 6;  // pieces of a cell that are told apart; older ones count as in the way

// A piece of one robot's way.
struct Move {
  Vec2 from, to;
  int robot;
};

// Times are in metres at full speed.
class Scheduler {
 public:
  Scheduler(const Frames& frames, double spacing, int pieces) : spacing_(spacing) {
    Box area{frames[0][0], frames[0][0]};
    for (const Vec2 point : frames.points) area = area.including(point);
    double longest2 = 0;
    size_t steps = 0;
    for (size_t k = frames.robots; k < frames.points.size(); ++k) {
      const Vec2 move = frames.points[k] - frames.points[k - frames.robots];
      longest2 = std::max(longest2, dot(move, move));
      steps += dot(move, move) > 0;
    }
    pieces_.reserve(steps * pieces);
    const Vec2 size = area.high - area.low;
    cell_ =
        std::max((spacing + std::sqrt(longest2) / pieces) / kSpan, std::sqrt(size.x * size.y / kMostCells));
    origin_ = area.grown((kSpan + 0.5) * cell_).low;
    columns_ = static_cast<int>(size.x / cell_) + 2 * kSpan + 2;
    cells_.resize(columns_ * (static_cast<size_t>(size.y / cell_) + 2 * kSpan + 2));
    boxes_.resize(cells_.size());
    for (int robot = 0; robot < frames.robots; ++robot) tracks_.emplace_back(frames[0][robot]);
  }

  // Schedules moves that are safe if all are made together. Those that come near each other still are.
  void add(const std::vector<Move>& moves) {
    const int first = static_cast<int>(pieces_.size()), count = static_cast<int>(moves.size());
    Groups together(count);
    begins_.assign(count, 0);
    lengths_.assign(count, 0);
    for (int index = 0; index < count; ++index) {
      begins_[index] = earliest_begin(moves[index], first, [&](int other) { together.join(index, other); });
      enter(moves[index]);
    }
    for (int index = 0; index < count; ++index) {
      const int head = together.head(index);
      begins_[head] = std::max(begins_[head], begins_[index]);
      lengths_[head] = std::max(lengths_[head], norm(moves[index].to - moves[index].from));
    }
    for (int index = 0; index < count; ++index) {
      const int head = together.head(index);
      Piece& piece = pieces_[first + index];
      piece.end = begins_[head] + lengths_[head];
      piece.all_end = std::max(piece.end, piece.older < 0 ? 0 : pieces_[piece.older].all_end);
      cells_[cell_of(moves[index])].all_end = piece.all_end;
      tracks_[moves[index].robot].add(begins_[head], piece.end, piece.to);
    }
  }

  std::vector<Track> tracks() && { return std::move(tracks_); }

 private:
  struct Piece {
    Vec2 from, to;
    int older;           // the piece before it in its cell
    double end = 0;      // when the robot has driven it
    double all_end = 0;  // the latest end of this and all older pieces of the cell
  };
  struct Cell {
    double all_end = 0;
    int newest = -1;
  };

  size_t cell_of(const Move& move) const {
    const Vec2 cell = (between(move.from, move.to, 0.5) - origin_) * (1 / cell_);
    return static_cast<size_t>(cell.y) * columns_ + static_cast<size_t>(cell.x);
  }

  void enter(const Move& move) {
    const size_t cell = cell_of(move);
    const int older = std::exchange(cells_[cell].newest, static_cast<int>(pieces_.size()));
    pieces_.push_back({move.from, move.to, older});
    boxes_[cell] =
        older < 0 ? Box::around(move.from, move.to) : boxes_[cell].including(move.from).including(move.to);
  }

  // Pieces from `first` on are of the same moment, and are reported by their index from there.
  template <class Meets>
  double earliest_begin(const Move& move, int first, Meets meets) const {
    double begin = tracks_[move.robot].last().distance;
    const Box box = Box::around(move.from, move.to);
    const size_t corner = cell_of(move) - kSpan * (columns_ + 1);
    for (int row = 0; row <= 2 * kSpan; ++row) {
      for (size_t cell = corner + row * columns_, last = cell + 2 * kSpan; cell <= last; ++cell) {
        int id = cells_[cell].newest;
        if ((id < first && cells_[cell].all_end <= begin) || !near(box, boxes_[cell])) continue;
        for (; id >= first; id = pieces_[id].older) {
          if (overlap(move, box, pieces_[id])) meets(id - first);
        }
        for (int looked = 0; id >= 0 && pieces_[id].all_end > begin; id = pieces_[id].older) {
          const Piece& other = pieces_[id];
          if (++looked > kLookBack) {
            begin = other.all_end;
          } else if (other.end > begin && overlap(move, box, other)) {
            begin = other.end;
          }
        }
      }
    }
    return begin;
  }

  bool near(const Box& a, const Box& b) const {
    const Vec2 gap{std::max({a.low.x - b.high.x, b.low.x - a.high.x, 0.0}),
                   std::max({a.low.y - b.high.y, b.low.y - a.high.y, 0.0})};
    return dot(gap, gap) < spacing_ * spacing_;
  }

  // Pieces are shorter than the spacing, so if they cross, an end is near too.
  bool overlap(const Move& move, const Box& box, const Piece& other) const {
    const auto within = [&](Vec2 end, Vec2 from, Vec2 to) {
      return squared_distance_to_segment(end, from, to) < spacing_ * spacing_;
    };
    return near(box, Box::around(other.from, other.to)) &&
           (within(move.to, other.from, other.to) || within(other.from, move.from, move.to) ||
            within(move.from, other.from, other.to) || within(other.to, move.from, move.to));
  }

  double spacing_, cell_;
  Vec2 origin_;
  size_t columns_;
  std::vector<Cell> cells_;
  std::vector<Box> boxes_;  // around the pieces of each cell
  std::vector<Piece> pieces_;
  std::vector<Track> tracks_;
  std::vector<double> begins_, lengths_;
};
}  // namespace

void Track::add(double begin, double end, Vec2 to) {
  if (begin > last().distance + kSame) knots_.push_back({begin, last().at});
  if (knots_.size() > 1) {
    const Knot& before = knots_[knots_.size() - 2];
    const double share = (last().distance - before.distance) / (end - before.distance);
    const Vec2 off_line = between(before.at, to, share) - last().at;
    if (!(before.at == last().at) && dot(off_line, off_line) < kSame * kSame) knots_.pop_back();
  }
  knots_.push_back({end, to});
}

std::vector<Track> in_step(const Frames& frames, double longest_step) {
  std::vector<Track> tracks(frames[0], frames[1]);
  for (int frame = 1; frame < frames.size(); ++frame) {
    for (int robot = 0; robot < frames.robots; ++robot) {
      if (frames[frame][robot] == frames[frame - 1][robot]) continue;
      tracks[robot].add((frame - 1) * longest_step, frame * longest_step, frames[frame][robot]);
    }
  }
  return tracks;
}

std::vector<Track> each_in_its_own_time(const Frames& frames, double spacing, int pieces, Watch& watch) {
  Scheduler scheduler(frames, spacing, pieces);
  std::vector<Move> moves;
  for (int frame = 1; frame < frames.size(); ++frame) {
    watch.check();
    for (int piece = 1; piece <= pieces; ++piece) {
      moves.clear();
      for (int robot = 0; robot < frames.robots; ++robot) {
        const Vec2 from = frames[frame - 1][robot], to = frames[frame][robot];
        if (dot(to - from, to - from) < kSame * kSame) continue;
        const Vec2 end = piece == pieces ? to : between(from, to, 1.0 * piece / pieces);
        moves.push_back({between(from, to, (piece - 1.0) / pieces), end, robot});
      }
      scheduler.add(moves);
    }
  }
  return std::move(scheduler).tracks();
}

}  // namespace cohaul::routing
