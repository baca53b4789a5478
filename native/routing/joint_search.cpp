#include "routing/joint_search.hpp"

#include <deque>
#include <numeric>
#include <unordered_set>

#include "routing/grid_pibt.hpp"

namespace cohaul::routing {
namespace {
constexpr int kWorkPerStep = 12;  // besides that for each robot

// Depth first. PIBT proposes each successor, and a configuration that comes up again has the moves of ever
// more robots dictated, so that all its successors are tried in the end.
class JointSearch {
 public:
  JointSearch(const GridTask& task, const GoalFields& fields, std::uint64_t seed)
      : task_(task), random_(seed), pibt_(task, fields, random_), by_distance_(task.starts.size()) {
    std::vector<double> distances;
    for (size_t robot = 0; robot < by_distance_.size(); ++robot) {
      distances.push_back(fields.steps(static_cast<int>(robot)) + random_.uniform());
    }
    std::iota(by_distance_.begin(), by_distance_.end(), 0);
    std::stable_sort(by_distance_.begin(), by_distance_.end(),
                     [&](int a, int b) { return distances[a] > distances[b]; });
  }

  JointResult run(double most_work, Watch& watch) {
    JointResult result;
    std::vector<Node*> open{visit(task_.starts, nullptr)};
    Configuration next;
    while (!open.empty() && result.work < most_work) {
      watch.check();
      Node& node = *open.back();
      if (node.at == task_.goals) {
        for (Node* step = &node; step; step = step->parent) result.steps.push_back(std::move(step->at));
        std::reverse(result.steps.begin(), result.steps.end());
        return result;
      }
      if (!dictate(node, next)) {
        open.pop_back();
        continue;
      }
      result.work += static_cast<double>(next.size() + kWorkPerStep);
      if (pibt_.step(node.at, node.order, next)) open.push_back(visit(next, &node));
    }
    result.exhausted = open.empty();
    return result;
  }

 private:
  struct Node {
    Configuration at;
    Node* parent;
    std::vector<int> order = {};  // longest away from its goal first
    // The paper's tree of constraints, walked breadth first: try number `trial` with `depth` robots dictated.
    size_t depth = 0;
    std::uint64_t trial = 0;
    unsigned shuffle = 0;
  };
  struct Hash {
    size_t operator()(const Node* node) const {
      std::uint64_t hash = 0;
      for (const Vertex vertex : node->at) hash = (hash + vertex) * 0x9e3779b97f4a7c15U + (hash >> 32);
      return hash;
    }
  };
  struct Same {
    bool operator()(const Node* a, const Node* b) const { return a->at == b->at; }
  };

  Node* visit(const Configuration& at, Node* parent) {
    Node& node = nodes_.emplace_back(Node{at, parent});
    if (const auto [known, is_new] = explored_.insert(&node); !is_new) {
      nodes_.pop_back();
      return *known;
    }
    node.shuffle = random_.below(1 << 30);
    node.order.reserve(at.size());
    for (const int robot : parent ? parent->order : by_distance_) {
      if (at[robot] != task_.goals[robot]) node.order.push_back(robot);
    }
    for (const int robot : by_distance_) {
      if (at[robot] == task_.goals[robot]) node.order.push_back(robot);
    }
    return &node;
  }

  // Sets the moves of the node's next trial, whose digits are the robots' choices. False if none is left.
  bool dictate(Node& node, Configuration& next) const {
    if (node.depth > node.at.size()) return false;
    next.assign(node.at.size(), kNowhere);
    std::uint64_t digits = node.trial++;
    bool is_last = true;
    for (size_t rank = node.depth; rank-- > 0;) {
      const int robot = node.order[rank];
      const auto& around = task_.grid.neighbours(node.at[robot]);
      const size_t moves = std::find(around.begin(), around.end(), kNowhere) - around.begin();
      const size_t digit = digits % (moves + 1), choice = (digit + (node.shuffle >> rank % 24)) % (moves + 1);
      next[robot] = choice < moves ? around[choice] : node.at[robot];
      is_last = is_last && digit == moves;
      digits /= moves + 1;
    }
    if (is_last) {
      ++node.depth;
      node.trial = 0;
    }
    return true;
  }

  const GridTask& task_;
  Random random_;
  GridPibt pibt_;
  std::vector<int> by_distance_;
  std::deque<Node> nodes_;
  std::unordered_set<Node*, Hash, Same> explored_;
};
}  // namespace

JointResult search_jointly(const GridTask& task, const GoalFields& fields, std::uint64_t seed,
                           double most_work, Watch& watch) {
  return JointSearch(task, fields, seed).run(most_work, watch);
}

double cost_of(const Steps& steps) {
  const Configuration& goals = steps.back();
  std::vector<size_t> arrivals(goals.size());
  for (size_t step = 0; step < steps.size(); ++step) {
    for (size_t robot = 0; robot < goals.size(); ++robot) {
      if (steps[step][robot] != goals[robot]) arrivals[robot] = step + 1;
    }
  }
  return steps.size() - 1 + std::accumulate(arrivals.begin(), arrivals.end(), 0.0) / goals.size();
}

}  // namespace cohaul::routing
