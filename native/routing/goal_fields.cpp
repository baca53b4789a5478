#include "routing/goal_fields.hpp"

#include "routing/parallel.hpp"

namespace cohaul::routing {
namespace {
constexpr double kWorthTwoCores = 1e6;  // vertices visited
constexpr std::uint8_t kReached = 4;

// Breadth first from `goal`. `marks` has a byte before that of the first vertex, which stands for kNowhere.
// Returns the steps to `start`.
int flood(const FloorGrid& grid, Vertex goal, Vertex start, std::uint8_t* marks, Vertex* queue) {
  int to_start = 0, head = 0, tail = 1;
  marks[kNowhere] = marks[goal] = kReached;
  queue[0] = goal;
  for (int steps = 1; head < tail; ++steps) {
    if (!marks[start]) to_start = steps;
    const std::uint8_t mark = kReached | (steps & 3);
    for (const int end = tail; head < end; ++head) {
      for (const Vertex next : grid.neighbours(queue[head])) {
        if (marks[next]) continue;
        marks[next] = mark;
        queue[tail++] = next;
      }
    }
  }
  return to_start;
}
}  // namespace

GoalFields::GoalFields(const GridTask& task, Watch& watch)
    : bytes_each_(task.grid.size() / 4 + 1),
      packed_(bytes_each_ * task.goals.size()),
      steps_(task.goals.size()) {
  const size_t robots = task.goals.size();
  in_two_halves(1.0 * robots * task.grid.size() > kWorthTwoCores, watch, [&](int half, Watch& own) {
    std::vector<std::uint8_t> marks;
    std::vector<Vertex> queue(task.grid.size());
    for (size_t robot = half * robots / 2; robot < (half + 1) * robots / 2; ++robot) {
      own.check();
      marks.assign(4 * bytes_each_ + 1, 0);
      steps_[robot] = flood(task.grid, task.goals[robot], task.starts[robot], &marks[1], queue.data());
      const std::uint8_t* four = &marks[1];
      std::uint8_t* const first = &packed_[robot * bytes_each_];
      for (std::uint8_t *byte = first, *end = first + bytes_each_; byte < end; ++byte, four += 4) {
        *byte = (four[0] & 3) | (four[1] & 3) << 2 | (four[2] & 3) << 4 | (four[3] & 3) << 6;
      }
    }
  });
}

}  // namespace cohaul::routing
