#include "arms/smoothing.hpp"

namespace cohaul::arms {
namespace {

constexpr double kPrecisely = 1e-7;  // m and rad; a rougher projection would show as acceleration
constexpr int kPasses = 2;
constexpr int kWidestBlur = 64, kNarrowestBlur = 2;  // samples to either side
constexpr int kSamplesPerMove = 6;

// One arm moves along its path, while each other arm waits.
struct Turn {
  int arm, last;  // the sample at which it ends
  State at;       // every arm's sample as it begins
};

// The arms' paths, and one order of turns in which they are known to be free. A path may change its shape
// as long as that order stays free; it keeps its number of samples.
class Paths {
 public:
  Paths(const Workcell& cell, Team& team, const Schedule& schedule) : cell_(cell) {
    for (int arm = 0; arm < team.size(); ++arm)
      paths_.push_back({team.roadmaps[arm].config(schedule[0][arm])});
    State at(team.size(), 0);
    for (size_t step = 1; step < schedule.size(); ++step) {
      for (int arm = 0; arm < team.size(); ++arm) {
        const int from = schedule[step - 1][arm], to = schedule[step][arm];
        if (from == to) continue;
        const std::vector<Config> edge = team.roadmaps[arm].samples(from, to);
        paths_[arm].insert(paths_[arm].end(), edge.begin() + 1, edge.end());
        if (turns_.empty() || turns_.back().arm != arm) turns_.push_back({arm, 0, at});
        at[arm] = turns_.back().last = last(arm);
      }
    }
    for (int arm = 0; arm < team.size(); ++arm) {
      for (int s = 1; s < last(arm); ++s) {
        if (Config q = paths_[arm][s]; cell.chain(arm).project(q, {}, kPrecisely)) paths_[arm][s] = q;
      }
    }
  }

  int last(int arm) const { return static_cast<int>(paths_[arm].size()) - 1; }

  // Replaces each sample near `centre` by the mean of its neighbours, up to `radius` to either side. That
  // rounds a corner into a parabola and shortens a detour. The radius tapers, so no new corner appears.
  void blur(int arm, int centre, int radius) {
    std::vector<Config>& path = paths_[arm];
    const int first = std::max(0, centre - 2 * radius), end = std::min(last(arm), centre + 2 * radius);
    if (end - first < 2) return;
    const std::vector<Config> before = stretch(arm, first, end);
    std::vector<Config> blurred = before;
    for (int s = 1; s < end - first; ++s) {
      blurred[s] = mean(before, s, std::min({radius, s, end - first - s}));
      if (!cell_.chain(arm).project(blurred[s], {}, kPrecisely)) return;
      if (distance(blurred[s], blurred[s - 1]) > 2 * kJointStride) return;
    }
    if (distance(blurred.back(), blurred[end - first - 1]) > 2 * kJointStride) return;
    const Sweep swept = cell_.sweep(arm, blurred);
    if (swept.stride > kStride || !cell_.clear(swept)) return;
    std::copy(blurred.begin(), blurred.end(), path.begin() + first);
    if (!turns_are_free(arm, first, end)) std::copy(before.begin(), before.end(), path.begin() + first);
  }

  // Keeps of the turns' order only what prevents a collision, so that arms move together where they can.
  // A waiting arm is covered too: it stands within the sweeps of its moves before and after.
  std::vector<Move> moves() const {
    std::vector<Move> moves;
    std::vector<Sweep> sweeps;
    for (const Turn& turn : turns_) {
      for (int first = turn.at[turn.arm]; first < turn.last; first += kSamplesPerMove) {
        Move move{turn.arm, stretch(turn.arm, first, std::min(first + kSamplesPerMove, turn.last)), {}};
        sweeps.push_back(cell_.sweep(turn.arm, move.samples));
        std::vector<bool> awaited(paths_.size());  // an arm's last move stands for its earlier ones
        for (int k = static_cast<int>(moves.size()) - 1; k >= 0; --k) {
          const int other = moves[k].arm;
          if (!awaited[other] && (other == turn.arm || cell_.clash(sweeps.back(), sweeps[k]))) {
            awaited[other] = true;
            move.after.push_back(k);
          }
        }
        moves.push_back(std::move(move));
      }
    }
    return moves;
  }

 private:
  static Config mean(const std::vector<Config>& samples, int centre, int radius) {
    Config sum(samples[centre].size());
    for (int s = centre - radius; s <= centre + radius; ++s) {
      const double weight = (std::abs(s - centre) == radius ? 0.25 : 0.5) / radius;  // the trapezium rule
      for (size_t k = 0; k < sum.size(); ++k) sum[k] += weight * samples[s][k];
    }
    return sum;
  }

  std::vector<Config> stretch(int arm, int first, int last) const {
    return {paths_[arm].begin() + first, paths_[arm].begin() + last + 1};
  }

  // Only what involves these samples of `arm` is checked.
  bool turns_are_free(int arm, int first, int end) const {
    for (const Turn& turn : turns_) {
      const int from = turn.at[turn.arm];
      if (turn.arm == arm) {
        if (turn.last < first || from > end) continue;
        const Sweep moving = cell_.sweep(arm, stretch(arm, std::max(from, first), std::min(turn.last, end)));
        for (int other = 0; other < cell_.size(); ++other) {
          if (other != arm && cell_.clash(moving, waiting(other, turn))) return false;
        }
      } else if (first < turn.at[arm] && turn.at[arm] < end) {
        if (cell_.clash(cell_.sweep(turn.arm, stretch(turn.arm, from, turn.last)), waiting(arm, turn))) {
          return false;
        }
      }
    }
    return true;
  }

  Sweep waiting(int arm, const Turn& turn) const { return cell_.rest(arm, paths_[arm][turn.at[arm]]); }

  const Workcell& cell_;
  std::vector<std::vector<Config>> paths_;
  std::vector<Turn> turns_;
};

}  // namespace

std::vector<Move> smoothed(const Workcell& cell, Team& team, const Schedule& schedule, Random& random) {
  Paths paths(cell, team, schedule);
  for (int radius = kWidestBlur; radius >= kNarrowestBlur; radius /= 2) {
    for (int pass = 0; pass < kPasses; ++pass) {
      for (int arm = 0; arm < cell.size(); ++arm) {
        for (int centre = random.below(radius); centre < paths.last(arm); centre += 2 * radius) {
          paths.blur(arm, centre, radius);
        }
      }
    }
  }
  return paths.moves();
}

}  // namespace cohaul::arms
