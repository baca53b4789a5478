#include "geometry/meeting.hpp"

#include <tuple>
#include <vector>

namespace cohaul {
namespace {
constexpr int kLongestWindow = 64;  // steps that share one search for neighbours

class Meetings {
 public:
  Meetings(const double* xy, int discs, double spacing)
      : xy_(xy), discs_(discs), spacing_(spacing), boxes_(discs) {}

  // Takes steps from `first` on until some disc has gone about one spacing. Returns the last frame.
  int open_window(int first, int frames) {
    for (int disc = 0; disc < discs_; ++disc) boxes_[disc] = {at(first, disc), at(first, disc)};
    int last = first;
    extent_ = 0;
    while (last + 1 < frames && last - first < kLongestWindow && extent_ <= spacing_) {
      ++last;
      for (int disc = 0; disc < discs_; ++disc) {
        Box& box = boxes_[disc];
        box = box.including(at(last, disc));
        extent_ = std::max({extent_, box.high.x - box.low.x, box.high.y - box.low.y});
      }
    }
    return last;
  }

  // Discs are sorted into strips, and by x within each, so only two strips can hold a disc's neighbours.
  std::optional<std::array<int, 3>> earliest(int first, int last) {
    const double range = extent_ + spacing_;
    sorted_.clear();
    for (int disc = 0; disc < discs_; ++disc) {
      sorted_.push_back({std::floor(boxes_[disc].low.y / range), boxes_[disc].low.x, disc});
    }
    std::sort(sorted_.begin(), sorted_.end(), before);
    std::optional<std::array<int, 3>> found;
    auto above = sorted_.begin();
    for (auto own = sorted_.begin(); own != sorted_.end(); ++own) {
      while (above != sorted_.end() && before(*above, {own->strip + 1, own->x - range, 0})) ++above;
      for (auto [other, strip] : {std::pair(own + 1, own->strip), std::pair(above, own->strip + 1)}) {
        for (; other != sorted_.end() && other->strip == strip && other->x <= own->x + range; ++other) {
          const auto [a, b] = std::minmax(own->disc, other->disc);
          const std::array<int, 3> meeting{step_of_meeting(a, b, first, last), a, b};
          if (meeting[0] < last && (!found || meeting < *found)) found = meeting;
        }
      }
    }
    return found;
  }

 private:
  struct Entry {
    double strip, x;
    int disc;
  };
  static constexpr auto before = [](const Entry& a, const Entry& b) {
    return std::tie(a.strip, a.x) < std::tie(b.strip, b.x);
  };

  Vec2 at(int frame, int disc) const {
    const double* point = xy_ + 2 * (static_cast<size_t>(frame) * discs_ + disc);
    return {point[0], point[1]};
  }

  // The first step of the window in which these two meet, or `last` if they do not.
  int step_of_meeting(int a, int b, int first, int last) const {
    if (a == b || !boxes_[a].grown(spacing_).overlaps(boxes_[b])) return last;
    for (int step = first; step < last; ++step) {
      const double closest2 =
          squared_closest_approach(at(step, a), at(step + 1, a), at(step, b), at(step + 1, b));
      if (closest2 < spacing_ * spacing_) return step;
    }
    return last;
  }

  const double* xy_;
  int discs_;
  double spacing_;
  double extent_ = 0;       // the longest side of any box
  std::vector<Box> boxes_;  // around each disc's centres in the window
  std::vector<Entry> sorted_;
};
}  // namespace

std::optional<std::array<int, 3>> first_meeting(const double* xy, int frames, int discs, double spacing) {
  if (!(spacing > 0)) return std::nullopt;
  Meetings meetings(xy, discs, spacing);
  for (int first = 0; first + 1 < frames;) {
    const int last = meetings.open_window(first, frames);
    if (const auto found = meetings.earliest(first, last)) return found;
    first = last;
  }
  return std::nullopt;
}

}  // namespace cohaul
