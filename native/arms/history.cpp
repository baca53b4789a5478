#include "arms/history.hpp"

namespace cohaul::arms {
namespace {

constexpr double kChargePerChoice = 0.1;  // rad; the paper's k, with l = 1
constexpr int kMostStepsPerEdge = 16;     // of the random walk, which then often spans a whole short path
// Of the worst edge's collisions. Edges without any keep this weight, so that any stretch can be chosen.
constexpr double kLeastWeight = 0.1;

template <class Weight>
int weighted(size_t count, Random& random, Weight weight) {
  double total = 0;
  for (size_t k = 0; k < count; ++k) total += weight(k);
  double left = total * random.uniform();
  size_t chosen = 0;
  while (chosen + 1 < count && (left -= weight(chosen)) > 0) ++chosen;
  return static_cast<int>(chosen);
}

// The first and last vertex that the walk visits.
std::pair<int, int> random_walk(const Record& record, Random& random) {
  const int edges = static_cast<int>(record.size());
  if (edges == 0) return {0, 0};
  const double least = kLeastWeight * std::max(1, *std::max_element(record.begin(), record.end()));
  const auto weight = [&](int edge) { return edge < 0 || edge >= edges ? 0 : record[edge] + least; };
  int at = weighted(edges + 1, random, [&](int vertex) { return weight(vertex - 1) + weight(vertex); });
  int first = at, last = at;
  for (int steps = random.below(kMostStepsPerEdge * edges); steps > 0; --steps) {
    at += random.uniform() * (weight(at - 1) + weight(at)) < weight(at - 1) ? -1 : 1;
    first = std::min(first, at);
    last = std::max(last, at);
  }
  return {first, last};
}

}  // namespace

Path detour(Roadmap& roadmap, const Path& path, const Record& record, Random& random) {
  const auto [first, last] = random_walk(record, random);
  const int via = random.below(roadmap.size());
  const Path out = roadmap.taut_path(path[first], via), back = roadmap.taut_path(path[last], via);
  Path joined(path.begin(), path.begin() + first);
  joined.insert(joined.end(), out.begin(), out.end());
  joined.insert(joined.end(), back.rbegin() + 1, back.rend());
  joined.insert(joined.end(), path.begin() + last + 1, path.end());
  return joined;
}

History::History(Roadmap& roadmap) : roadmap_(roadmap) {
  add(roadmap.taut_path(Roadmap::kStart, roadmap.goal()), {});
}

void History::add(const Path& path, const Record& record) {
  elements_.push_back({path, record, roadmap_.length(path) + kChargePerChoice});
}

Path History::query(Random& random) {
  const int chosen = weighted(elements_.size(), random, [this](size_t k) { return 1 / elements_[k].cost; });
  Element& element = elements_[chosen];
  element.cost += kChargePerChoice;
  return chosen == 0 ? element.path : detour(roadmap_, element.path, element.record, random);
}

}  // namespace cohaul::arms
