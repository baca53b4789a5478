// Robots that must act together, as disjoint sets.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace cohaul::routing {

class Groups {
 public:
  explicit Groups(int members) : parents_(members) { std::iota(parents_.begin(), parents_.end(), 0); }

  // The lowest member of its group.
  int head(int member) {
    while (parents_[member] != member) member = parents_[member] = parents_[parents_[member]];
    return member;
  }

  // Returns whether they were apart.
  bool join(int a, int b) {
    a = head(a);
    b = head(b);
    parents_[std::max(a, b)] = std::min(a, b);
    return a != b;
  }

 private:
  std::vector<int> parents_;
};

}  // namespace cohaul::routing
