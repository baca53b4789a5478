#include "arms/workcell.hpp"

namespace cohaul::arms {
namespace {

const Frame kStill;
constexpr double kShareOfEndGap = 0.8;  // a pair that starts or ends too close must keep this much of its gap
// Projection bends a motion, so it gets more samples than its chord needs: at first, and on a second attempt.
constexpr double kFirstOversampling = 1.15;
constexpr double kSecondOversampling = 1.1;
constexpr double kJumpStrides = 4;  // a longer step is a jump, which more samples would not mend

}  // namespace

Workcell::Workcell(std::vector<Chain> chains, std::vector<Solid> solids,
                   const std::vector<std::pair<int, int>>& pairs, double clearance)
    : chains_(std::move(chains)), solids_(std::move(solids)), members_(size()), pairs_(size() * size()) {
  for (const Solid& solid : solids_) {
    if (solid.arm >= 0) members_[solid.arm].push_back(static_cast<int>(slots_.size()));
    slots_.push_back(solid.arm < 0 ? -1 : static_cast<int>(members_[solid.arm].size()) - 1);
  }
  for (auto [a, b] : pairs) {
    if (solids_[a].arm < 0 || (solids_[b].arm >= 0 && solids_[b].arm < solids_[a].arm)) std::swap(a, b);
    const int arm = solids_[a].arm;
    const double kept = arm == solids_[b].arm ? kClearance : clearance;
    if (arm >= 0) pairs_[arm * size() + std::max(arm, solids_[b].arm)].push_back({a, b, kept});
  }
}

void Workcell::admit(const std::vector<Config>& team) {
  std::vector<Sweep> rests;
  for (int arm = 0; arm < size(); ++arm) rests.push_back(rest(arm, team[arm]));
  const auto at = [&](int solid) { return frame(rests[std::max(solids_[solid].arm, 0)], solid, 0); };
  for (std::vector<Pair>& pairs : pairs_) {
    for (Pair& pair : pairs) {
      const double room =
          gap(solids_[pair.a], at(pair.a), solids_[pair.b], at(pair.b), 2 * pair.clearance + kClearance);
      // Outer hulls may overlap where the true shapes do not. Such a pair is left to the final check.
      pair.clearance = std::min(pair.clearance, room > 0 ? kShareOfEndGap * room : -kInfinity);
    }
  }
}

const Frame& Workcell::frame(const Sweep& sweep, int solid, int sample) const {
  if (solids_[solid].arm < 0) return kStill;
  return sweep.links[sample * chains_[sweep.arm].size() + solids_[solid].link];
}

double Workcell::travel(const Sweep& sweep, int solid, int sample) const {
  return slots_[solid] < 0 ? 0 : sweep.travel[slots_[solid] * sweep.size() + sample];
}

const Box& Workcell::box(const Sweep& sweep, int solid) const {
  return slots_[solid] < 0 ? solids_[solid].box : sweep.boxes[slots_[solid]];
}

Sweep Workcell::sweep(int arm, std::vector<Config> samples) const {
  Sweep swept{arm, std::move(samples), {}, {}, {}};
  const int joints = chains_[arm].size();
  swept.links.resize(swept.size() * joints);
  for (int s = 0; s < swept.size(); ++s) chains_[arm].place(swept.samples[s], &swept.links[s * joints]);
  swept.travel.reserve(members_[arm].size() * swept.size());
  swept.boxes.resize(members_[arm].size());
  for (const int index : members_[arm]) {
    const Solid& solid = solids_[index];
    std::array<Vec3, 8> before;
    double total = 0;
    for (int s = 0; s < swept.size(); ++s) {
      double squared = 0;
      for (size_t c = 0; c < solid.corners.size(); ++c) {
        const Vec3 corner = frame(swept, index, s) * solid.corners[c];
        if (s) squared = std::max(squared, dot(corner - before[c], corner - before[c]));
        swept.boxes[slots_[index]].include(corner, solid.radius);
        before[c] = corner;
      }
      swept.stride = std::max(swept.stride, std::sqrt(squared));
      total += std::sqrt(squared);
      swept.travel.push_back(total);
    }
  }
  return swept;
}

std::optional<Sweep> Workcell::motion(int arm, const Config& from, const Config& to) const {
  const double chord = sweep(arm, {from, to}).stride;
  double wanted = std::max(kFirstOversampling * chord / kStride, distance(from, to) / kJointStride);
  for (int attempt = 0; attempt < 2; ++attempt) {
    std::vector<Config> samples{from};
    for (int left = static_cast<int>(wanted) + 1; left > 1; --left) {
      Config q = samples.back();
      for (size_t k = 0; k < q.size(); ++k) q[k] += (to[k] - q[k]) / left;
      if (!chains_[arm].project(q) || distance(q, samples.back()) > 2 * kJointStride) return {};
      samples.push_back(std::move(q));
    }
    if (distance(to, samples.back()) > 2 * kJointStride) return {};
    samples.push_back(to);
    Sweep swept = sweep(arm, std::move(samples));
    if (swept.stride <= kStride) return swept;
    if (swept.stride > kJumpStrides * kStride) break;
    wanted = kSecondOversampling * swept.size() * swept.stride / kStride;
  }
  return {};
}

bool Workcell::clear(const Sweep& sweep) const {
  for (const Pair& pair : pairs_[sweep.arm * size() + sweep.arm]) {
    if (!box(sweep, pair.a).near(box(sweep, pair.b), pair.clearance)) continue;
    const auto closing = [&](int s) { return travel(sweep, pair.a, s) + travel(sweep, pair.b, s); };
    for (int s = 0; s < sweep.size();) {
      const double enough = pair.clearance + closing(sweep.size() - 1) - closing(s);
      const double room = gap(solids_[pair.a], frame(sweep, pair.a, s), solids_[pair.b],
                              frame(sweep, pair.b, s), enough + 1e-9);
      if (room < pair.clearance) return false;
      // Skip the samples that the pair cannot have closed this gap by.
      const double safe_until = closing(s) + room - pair.clearance;
      do ++s;
      while (s < sweep.size() && closing(s) <= safe_until);
    }
  }
  return true;
}

// By bisection: two spans are apart if the gap at their middles exceeds all that both travel from there.
bool Workcell::meet(const Span& a, const Span& b, double clearance) const {
  const auto spread = [this](const Span& span, int middle) {
    const double here = travel(span.sweep, span.solid, middle);
    return std::max(here - travel(span.sweep, span.solid, span.first),
                    travel(span.sweep, span.solid, span.last) - here);
  };
  const int s = (a.first + a.last) / 2, t = (b.first + b.last) / 2;
  const double spread_a = spread(a, s), spread_b = spread(b, t);
  const double enough = clearance + spread_a + spread_b;
  const double room = gap(solids_[a.solid], frame(a.sweep, a.solid, s), solids_[b.solid],
                          frame(b.sweep, b.solid, t), enough + 1e-9);
  if (room < clearance) return true;
  if (room >= enough) return false;
  if (spread_a < spread_b) return meet(b, a, clearance);
  return meet({a.sweep, a.solid, a.first, s}, b, clearance) ||
         meet({a.sweep, a.solid, s + 1, a.last}, b, clearance);
}

bool Workcell::clash(const Sweep& a, const Sweep& b) const {
  if (a.arm > b.arm) return clash(b, a);
  for (const Pair& pair : pairs_[a.arm * size() + b.arm]) {
    if (box(a, pair.a).near(box(b, pair.b), pair.clearance) &&
        meet({a, pair.a, 0, a.size() - 1}, {b, pair.b, 0, b.size() - 1}, pair.clearance)) {
      return true;
    }
  }
  return false;
}

}  // namespace cohaul::arms
