#include "arms/roadmap.hpp"

#include <queue>

namespace cohaul::arms {
namespace {

constexpr double kReach = 0.12;  // m from the nearest tip on the roadmap to a new one
constexpr size_t kNeighbours = 5;
constexpr double kPostureNoise = 0.05;  // rad
constexpr double kBoldNoise = 0.6;      // rad; enough to find another branch of the inverse kinematics
constexpr double kBoldShare = 0.05;     // of the samples
constexpr long kTriesPerVertex = 200;   // an arm that is boxed in may never find as many as are wanted

}  // namespace

Roadmap::Roadmap(const Workcell& cell, int arm, const Config& start, const Config& goal)
    : cell_(cell), arm_(arm) {
  add(start);
  tips_.include(vertices_.back().tip, kReach);
  if (goal == start) return;
  add(goal);
  tips_.include(vertices_.back().tip, kReach);
  goal_ = 1;
  connect(kStart, goal_);
}

void Roadmap::add(const Config& q) {
  const int vertex = size();
  vertices_.push_back(
      {q, cell_.chain(arm_).tip_at(q), {{vertex, static_cast<int>(actions_.size())}}, vertex});
  actions_.push_back({vertex, vertex, 0});
}

int Roadmap::component(int vertex) {
  while (vertices_[vertex].parent != vertex) {
    vertex = vertices_[vertex].parent = vertices_[vertices_[vertex].parent].parent;
  }
  return vertex;
}

bool Roadmap::connect(int from, int to) {
  if (action(from, to) >= 0) return true;
  const std::optional<Sweep> swept = cell_.motion(arm_, config(from), config(to));
  if (!swept || !cell_.clear(*swept)) return false;
  double length = 1e-9;  // never free, so that shortest paths have no loops
  for (int s = 1; s < swept->size(); ++s) length += distance(swept->samples[s - 1], swept->samples[s]);
  vertices_[from].exits.push_back({to, static_cast<int>(actions_.size())});
  vertices_[to].exits.push_back({from, static_cast<int>(actions_.size())});
  actions_.push_back({from, to, length});
  vertices_[component(from)].parent = component(to);
  trees_.clear();
  return true;
}

int Roadmap::add_before(int vertex, const Config& q) {
  add(q);
  connect(size() - 1, vertex);
  return size() - 1;
}

// A tip position in the plane, then inverse kinematics from about the posture that is nearest to it.
void Roadmap::sample(Random& random) {
  const Chain& chain = cell_.chain(arm_);
  Vec3 point{random.within(tips_.low.x, tips_.high.x), random.within(tips_.low.y, tips_.high.y),
             random.within(tips_.low.z, tips_.high.z)};
  point = chain.in_plane(point);
  const bool bold = random.uniform() < kBoldShare;
  const Vertex* nearest = &vertices_[random.below(size())];
  const auto squared = [&point](const Vertex& vertex) { return dot(vertex.tip - point, vertex.tip - point); };
  for (const Vertex& vertex : vertices_) {
    if (!bold && squared(vertex) < squared(*nearest)) nearest = &vertex;
  }
  if (const double away = norm(point - nearest->tip); away > kReach) {
    point = nearest->tip + kReach * random.uniform() / away * (point - nearest->tip);
    point = chain.in_plane(point);
  }
  Config q = nearest->q;
  for (double& value : q) value += (bold ? kBoldNoise : kPostureNoise) * random.within(-1, 1);
  if (chain.spins) q.back() += kBoldNoise * random.within(-1, 1);  // a wrist, most likely
  if (!chain.project(q, point) || !cell_.clear(cell_.rest(arm_, q))) return;
  add(q);
  if (attach_last()) {
    tips_.include(point, kReach);
  } else {  // behind a wall, most likely, where more samples would be wasted
    vertices_.pop_back();
    actions_.pop_back();
  }
}

// Tries the nearest vertices, and then the nearest of the component that those did not join.
bool Roadmap::attach_last() {
  const int last = size() - 1;
  std::vector<std::pair<double, int>> others;
  for (int vertex = 0; vertex < last; ++vertex)
    others.emplace_back(distance(config(vertex), config(last)), vertex);
  std::sort(others.begin(), others.end());
  bool attached = false;
  for (size_t rank = 0; rank < others.size(); ++rank) {
    const int vertex = others[rank].second;
    if (rank < kNeighbours) {
      attached |= connect(last, vertex);
    } else if (!attached || component(vertex) != component(last)) {
      if (attached) connect(last, vertex);
      break;
    }
  }
  return attached;
}

bool Roadmap::grow(int wanted, Random& random, const Deadline& deadline, long most_samples) {
  for (long tries = 0;; ++tries) {
    const bool connected = component(kStart) == component(goal_);
    if (connected && (size() >= wanted || tries >= kTriesPerVertex * wanted)) return true;
    if (deadline.passed() || (!connected && tries >= most_samples)) return false;
    sample(random);
  }
}

int Roadmap::action(int from, int to) const {
  for (const Exit& exit : exits(from)) {
    if (exit.to == to) return exit.action;
  }
  return -1;
}

double Roadmap::length(const Path& path) const {
  double total = 0;
  for (size_t k = 1; k < path.size(); ++k) total += length(action(path[k - 1], path[k]));
  return total;
}

const Sweep& Roadmap::sweep(int action) {
  sweeps_.resize(actions_.size());
  if (!sweeps_[action]) {
    const Action& a = actions_[action];
    sweeps_[action] =
        std::make_unique<Sweep>(a.from == a.to ? cell_.rest(arm_, config(a.from))
                                               : cell_.motion(arm_, config(a.from), config(a.to)).value());
  }
  return *sweeps_[action];
}

std::vector<Config> Roadmap::samples(int from, int to) {
  const int edge = action(from, to);
  std::vector<Config> all = sweep(edge).samples;
  if (actions_[edge].from != from) std::reverse(all.begin(), all.end());
  return all;
}

const Roadmap::Tree& Roadmap::tree(int root) {
  trees_.resize(size());
  Tree& found = trees_[root];
  if (!found.next.empty()) return found;
  found = {std::vector<int>(size(), -1), std::vector<double>(size(), kInfinity)};
  std::priority_queue<std::pair<double, int>> open;  // costs are negated
  found.cost[root] = 0;
  open.emplace(0.0, root);
  while (!open.empty()) {
    const auto [negated, vertex] = open.top();
    open.pop();
    if (-negated > found.cost[vertex]) continue;
    for (const Exit& exit : exits(vertex)) {
      if (const double cost = length(exit.action) - negated; cost < found.cost[exit.to]) {
        found.cost[exit.to] = cost;
        found.next[exit.to] = vertex;
        open.emplace(-cost, exit.to);
      }
    }
  }
  return found;
}

Path Roadmap::path(int from, int to) {
  const Tree& towards = tree(to);
  if (towards.cost[from] == kInfinity) return {};
  Path vertices{from};
  while (vertices.back() != to) vertices.push_back(towards.next[vertices.back()]);
  return vertices;
}

Path Roadmap::taut_path(int from, int to) {
  const Path slack = path(from, to);
  const auto joined = [this](int one, int other) {
    const std::pair<int, int> edge = std::minmax(one, other);
    if (!blocked_.count(edge) && !connect(one, other)) blocked_.insert(edge);
    return !blocked_.count(edge);
  };
  Path taut;
  for (size_t at = 0; at < slack.size();) {
    taut.push_back(slack[at]);
    size_t next = std::max(at + 1, slack.size() - 1);
    while (next > at + 1 && !joined(slack[at], slack[next])) --next;
    at = next;
  }
  return taut;
}

}  // namespace cohaul::arms
