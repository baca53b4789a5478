#include "arms/escape_tree.hpp"

namespace cohaul::arms {
namespace {

constexpr double kPatchSize = 0.02;    // m
constexpr double kLongestStep = 0.06;  // m of a tip, along each axis
constexpr double kMostNoise = 0.4;     // rad of each joint
constexpr int kTriesToMakeWay = 10;
constexpr size_t kMostNodes = 50'000;  // then the tree begins again, which bounds its memory

}  // namespace

EscapeTree::EscapeTree(const Workcell& cell, Postures root) : cell_(cell) { restart(std::move(root)); }

void EscapeTree::restart(Postures root) {
  nodes_.clear();
  patches_.clear();
  patch_at_.clear();
  add({std::move(root), kNoParent});
}

void EscapeTree::add(Node node) {
  for (int arm = 0; arm < cell_.size(); ++arm) {
    const Chain& chain = cell_.chain(arm);
    const Vec3 tip = chain.tip_at(node.postures[arm]);
    const Vec3 at = 1 / kPatchSize * (tip - dot(chain.normal, tip) * chain.normal);
    const std::array<long, 4> key{arm, std::lround(at.x), std::lround(at.y), std::lround(at.z)};
    const auto [entry, is_new] = patch_at_.try_emplace(key, static_cast<int>(patches_.size()));
    if (is_new) patches_.push_back({arm, {}});
    patches_[entry->second].nodes.push_back(static_cast<int>(nodes_.size()));
  }
  nodes_.push_back(std::move(node));
}

// The patch that was tried least is the newest, so the effort goes to where a tip has just got to.
void EscapeTree::grow(int tries, Random& random, const Deadline& deadline) {
  if (nodes_.size() > kMostNodes) restart(nodes_.front().postures);
  const auto less_tried = [](const Patch& a, const Patch& b) { return a.tries < b.tries; };
  for (; tries > 0 && !deadline.passed(); --tries) {
    Patch& patch = *std::min_element(patches_.begin(), patches_.end(), less_tried);
    ++patch.tries;
    expand(patch.nodes[random.below(patch.nodes.size())], patch.arm, random);
  }
}

// Moves `arm` a little, once those that stand where it wants to go have made way.
void EscapeTree::expand(int node, int arm, Random& random) {
  Stand stand{node, {}};
  for (int each = 0; each < cell_.size(); ++each) {
    stand.rests.push_back(cell_.rest(each, nodes_[node].postures[each]));
  }
  const std::optional<Sweep> wanted = draw_near(stand.rests[arm], random);
  if (!wanted || !cell_.clear(*wanted)) return;
  for (int other = 0; other < cell_.size(); ++other) {
    const bool blocks = other != arm && cell_.clash(*wanted, stand.rests[other]);
    if (blocks && !make_way(stand, other, *wanted, random)) return;
  }
  move(stand, *wanted);
}

bool EscapeTree::make_way(Stand& stand, int blocker, const Sweep& wanted, Random& random) {
  for (int tries = 0; tries < kTriesToMakeWay; ++tries) {
    const std::optional<Sweep> aside = draw_near(stand.rests[blocker], random);
    if (aside && !cell_.clash(*aside, wanted) && move(stand, *aside)) return true;
  }
  return false;
}

// If the way to the rest `wanted` is free, adds a node there, and `stand` becomes that node.
bool EscapeTree::move(Stand& stand, const Sweep& wanted) {
  if (!is_free(stand, wanted)) return false;
  const int arm = wanted.arm;
  const std::optional<Sweep> motion = cell_.motion(arm, stand.rests[arm].samples[0], wanted.samples[0]);
  if (!motion || !is_free(stand, *motion)) return false;
  Postures postures = nodes_[stand.node].postures;
  postures[arm] = wanted.samples[0];
  add({std::move(postures), stand.node});
  stand.node = static_cast<int>(nodes_.size()) - 1;
  stand.rests[arm] = wanted;
  return true;
}

bool EscapeTree::is_free(const Stand& stand, const Sweep& sweep) const {
  for (const Sweep& rest : stand.rests) {
    if (rest.arm != sweep.arm && cell_.clash(sweep, rest)) return false;
  }
  return cell_.clear(sweep);
}

// Steps come in all sizes: small ones fit through a gap, and large ones change the posture soon.
std::optional<Sweep> EscapeTree::draw_near(const Sweep& rest, Random& random) const {
  const Chain& chain = cell_.chain(rest.arm);
  Config q = rest.samples[0];
  const Vec3 direction{random.within(-1, 1), random.within(-1, 1), random.within(-1, 1)};
  const Vec3 tip = chain.in_plane(chain.tip_at(q) + kLongestStep * random.uniform() * direction);
  const double noise = kMostNoise * random.uniform();
  for (double& value : q) value += noise * random.within(-1, 1);
  if (!chain.project(q, tip)) return {};
  return cell_.rest(rest.arm, q);
}

Escape EscapeTree::towards(const Postures& target, Random& random) const {
  std::vector<double> away(nodes_.size());
  for (int arm = 0; arm < cell_.size(); ++arm) {
    const Chain& chain = cell_.chain(arm);
    const Vec3 wanted = chain.tip_at(target[arm]);
    const double weight = 1 - std::log(1 - random.uniform());  // 1 and an exponential draw
    for (size_t node = 0; node < nodes_.size(); ++node) {
      away[node] += weight * norm(chain.tip_at(nodes_[node].postures[arm]) - wanted);
    }
  }
  const int nearest = static_cast<int>(std::min_element(away.begin(), away.end()) - away.begin());
  Escape escape;
  for (int node = nearest; node != kNoParent; node = nodes_[node].parent) {
    escape.push_back(nodes_[node].postures);
  }
  std::reverse(escape.begin(), escape.end());
  return escape;
}

}  // namespace cohaul::arms
