// Work for two cores. Each half is fixed beforehand, so the result never depends on which is quicker.
#pragma once

#include <atomic>
#include <future>

#include "routing/problem.hpp"

namespace cohaul::routing {

// Calls work(0, watch) and work(1, watch), at once if that is `worthwhile`.
template <class Work>
void in_two_halves(bool worthwhile, Watch& watch, Work work) {
  if (!worthwhile) {
    work(0, watch);
    work(1, watch);
    return;
  }
  // Only the calling thread may poll for signals, so it keeps the time for both.
  std::atomic<bool> abandoned{false};
  std::future<void> second = std::async(std::launch::async, [&] {
    Watch own(abandoned);
    work(1, own);
  });
  try {
    work(0, watch);
    while (second.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) watch.check();
  } catch (...) {
    abandoned = true;
    second.wait();
    throw;
  }
  second.get();
}

}  // namespace cohaul::routing
