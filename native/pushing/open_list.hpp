// A search's queue of states, least key first. It holds a state at most once, so a key can be changed.
#pragma once

#include <cstdint>
#include <vector>

#include "pushing/lattice.hpp"

namespace cohaul::pushing {

class OpenList {
 public:
  struct Entry {
    std::int64_t key;
    State state;
    bool operator<(const Entry& other) const {
      return key != other.key ? key < other.key : state < other.state;
    }
  };

  explicit OpenList(State states) : slots_(states) {}

  bool empty() const { return heap_.size() == 1; }
  Entry top() const { return heap_[1]; }

  void set(State state, std::int64_t key) {
    if (slots_[state] == 0) {
      slots_[state] = static_cast<std::uint32_t>(heap_.size());
      heap_.emplace_back();
    }
    settle(slots_[state], {key, state});
  }

  void pop() {
    slots_[top().state] = 0;
    const Entry last = heap_.back();
    heap_.pop_back();
    if (!empty()) settle(1, last);
  }

 private:
  void settle(std::uint32_t slot, const Entry entry) {
    const auto move_to = [&](std::uint32_t next) {
      heap_[slot] = heap_[next];
      slots_[heap_[slot].state] = slot;
      slot = next;
    };
    while (slot > 1 && entry < heap_[slot / 2]) move_to(slot / 2);
    for (std::uint32_t child; (child = 2 * slot) < heap_.size(); move_to(child)) {
      child += child + 1 < heap_.size() && heap_[child + 1] < heap_[child];
      if (!(heap_[child] < entry)) break;
    }
    heap_[slot] = entry;
    slots_[entry.state] = slot;
  }

  std::vector<Entry> heap_{Entry{}};  // binary, with the root at 1
  Zeroed<std::uint32_t> slots_;       // by state; 0 if it is not queued
};

}  // namespace cohaul::pushing
