// Every search takes one of these, and gives up when it has passed.
#pragma once

#include <chrono>
#include <functional>
#include <utility>

namespace cohaul {

class Deadline {
 public:
  // An infinite number of seconds never passes. `poll` is called ten times a second, and may throw to end
  // the search.
  explicit Deadline(double seconds, std::function<void()> poll = {})
      : seconds_(seconds), poll_(std::move(poll)) {}

  bool passed() const {
    const double now = std::chrono::duration<double>(Clock::now() - began_).count();
    if (poll_ && now >= polled_ + kPollSeconds) {
      polled_ = now;
      poll_();
    }
    return now >= seconds_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr double kPollSeconds = 0.1;

  Clock::time_point began_ = Clock::now();
  double seconds_;
  std::function<void()> poll_;
  mutable double polled_ = 0;
};

}  // namespace cohaul
