// Arms among obstacles: motions along the manifold, and what they would hit.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "arms/chain.hpp"
#include "arms/solid.hpp"

namespace cohaul::arms {

constexpr double kClearance = 0.005;   // m, between solids at every sample
constexpr double kStride = 0.004;      // m that a solid may move between samples, so none can touch there
constexpr double kJointStride = 0.03;  // rad between samples, which keeps the chord near the manifold

// An arm's motion, or with one sample its rest.
struct Sweep {
  int arm;
  std::vector<Config> samples;
  std::vector<Frame> links;    // [sample][joint]
  std::vector<double> travel;  // [solid of the arm][sample]: how far any of its points has come
  std::vector<Box> boxes;      // [solid of the arm]
  double stride = 0;           // the longest between two samples

  int size() const { return static_cast<int>(samples.size()); }
};

class Workcell {
 public:
  // Only the solids in `pairs` can collide. Those of one arm keep kClearance, and all others `clearance`.
  Workcell(std::vector<Chain> chains, std::vector<Solid> solids,
           const std::vector<std::pair<int, int>>& pairs, double clearance = kClearance);

  int size() const { return static_cast<int>(chains_.size()); }
  const Chain& chain(int arm) const { return chains_[arm]; }

  // Asks less clearance of the pairs that are closer than usual when the arms stand like this.
  void admit(const std::vector<Config>& team);

  Sweep sweep(int arm, std::vector<Config> samples) const;
  Sweep rest(int arm, const Config& q) const { return sweep(arm, {q}); }
  // The straight line in joint space, projected; nothing if that breaks off. Collisions are not checked.
  std::optional<Sweep> motion(int arm, const Config& from, const Config& to) const;

  // Of the obstacles and of itself.
  bool clear(const Sweep& sweep) const;
  // Whether two arms could collide, whatever their timing.
  bool clash(const Sweep& a, const Sweep& b) const;

 private:
  struct Pair {
    int a, b;  // `a` belongs to the arm with the lower number, and never stands still
    double clearance;
  };
  struct Span {
    const Sweep& sweep;
    int solid, first, last;
  };

  const Frame& frame(const Sweep& sweep, int solid, int sample) const;
  double travel(const Sweep& sweep, int solid, int sample) const;
  const Box& box(const Sweep& sweep, int solid) const;
  bool meet(const Span& a, const Span& b, double clearance) const;

  std::vector<Chain> chains_;
  std::vector<Solid> solids_;
  std::vector<std::vector<int>> members_;  // [arm]: its solids
  std::vector<int> slots_;                 // [solid]: its place among its arm's
  std::vector<std::vector<Pair>> pairs_;   // [arm * size + other]; an arm's own include the obstacles
};

}  // namespace cohaul::arms
