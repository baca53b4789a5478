// What a routing call is given, what it returns, and how it fails.
#pragma once

#include <atomic>
#include <cstdint>
#include <stdexcept>
#include <utility>
#include <vector>

#include "deadline.hpp"
#include "geometry/primitives.hpp"
#include "random.hpp"

namespace cohaul::routing {

constexpr double kRounding = 1e-8;  // m that a distance may fall short

// kGspiPaper swaps goals by the paper's own rule. The two baselines share GSPI's routes and first
// assignment, and stop at their first stall.
enum class Rule { kGspi, kPibt, kTswap, kGspiPaper };

struct Problem {
  std::vector<Vec2> starts, goals;
  double radius = 0;
  double margin = 0;  // kept around each robot, except where a start or goal has less
  bool interchangeable = true;
  Rule rule = Rule::kGspi;
  std::uint64_t seed = 0;
  double effort = 1;    // scales the attempts to escape a stall
  bool auction = true;  // otherwise interchangeable robots set out for the goals in the order given

  double reach() const { return radius + margin; }
};

struct Limits {
  double speed, acceleration;
};

// Where every robot is at each of a series of moments. Motion between them is straight and in step.
struct Frames {
  int robots = 0;
  std::vector<Vec2> points;

  int size() const { return static_cast<int>(points.size() / robots); }
  Vec2* operator[](int frame) { return points.data() + static_cast<size_t>(frame) * robots; }
  const Vec2* operator[](int frame) const { return points.data() + static_cast<size_t>(frame) * robots; }
  void append(const std::vector<Vec2>& frame) { points.insert(points.end(), frame.begin(), frame.end()); }
  void truncate(int frames) { points.resize(static_cast<size_t>(frames) * robots); }
};

struct Plan {
  std::vector<double> times;
  Frames frames;
};

struct Failure : std::runtime_error {
  enum Kind { kNoPath, kStalled, kOutOfTime } kind;
  Failure(Kind why, const std::string& reason) : std::runtime_error(reason), kind(why) {}
};

// Ends a search at its deadline, by throwing.
class Watch {
 public:
  explicit Watch(double seconds) : deadline_(seconds) {}
  explicit Watch(Deadline deadline) : deadline_(std::move(deadline)) {}
  // For a second thread, which stops when the first says so.
  explicit Watch(const std::atomic<bool>& abandoned) : deadline_(HUGE_VAL), abandoned_(&abandoned) {}

  void check() {
    if (abandoned_ ? abandoned_->load() : deadline_.passed())
      throw Failure(Failure::kOutOfTime, "the time limit passed while routing");
  }

 private:
  Deadline deadline_;
  const std::atomic<bool>* abandoned_ = nullptr;
};

}  // namespace cohaul::routing
