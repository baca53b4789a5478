#include "routing/outline.hpp"

namespace cohaul::routing {
namespace {

// Follows samples along a leg, and never goes back.
class Projection {
 public:
  Projection(Vec2 from, Vec2 to)
      : from_(from), length_(norm(to - from)), ahead_((to - from) * (1 / std::max(length_, kRounding))) {}

  double length() const { return length_; }
  double follow(Vec2 place) { return along_ = std::clamp(dot(place - from_, ahead_), along_, length_); }
  Vec2 foot() const { return from_ + ahead_ * along_; }

 private:
  Vec2 from_;
  double length_;
  Vec2 ahead_;
  double along_ = 0;
};

bool is_straight(const std::vector<Vec2>& places, int first, int last, double tolerance) {
  Projection leg(places[first], places[last]);
  for (int k = first + 1; k < last; ++k) {
    leg.follow(places[k]);
    const Vec2 miss = places[k] - leg.foot();
    if (dot(miss, miss) > tolerance * tolerance) return false;
  }
  return true;
}

// Each leg is as long as it may be, which cuts an arc into even legs.
int end_of_leg(const std::vector<Vec2>& places, int first, double tolerance) {
  const int count = static_cast<int>(places.size());
  int good = first + 1, bad = count;
  while (good + 1 < bad) {
    const int trial = bad == count ? std::min(2 * good - first, count - 1) : (good + bad) / 2;
    (is_straight(places, first, trial, tolerance) ? good : bad) = trial;
  }
  return good;
}
}  // namespace

Outline::Outline(const std::vector<double>& times, const std::vector<Vec2>& places, double tolerance)
    : corners_{places.front()}, marks_{{times.front(), 0}} {
  const int last = static_cast<int>(places.size()) - 1;
  int settled = last;  // from here on it is as good as there, and a leg would cost two turns for nothing
  while (settled > 0 && norm(places[settled - 1] - places[last]) <= tolerance / 2) --settled;

  double along = 0;
  for (int first = 0, end; first < settled; first = end) {
    end = end_of_leg(places, first, tolerance);
    if (end >= settled) end = last;
    Projection leg(places[first], places[end]);
    for (int k = first + 1; k < end; ++k) mark(times[k], along + leg.follow(places[k]));
    along += leg.length();
    mark(times[end], along);
    if (leg.length() > 0) corners_.push_back(places[end]);
  }
}

void Outline::mark(double time, double along) {
  const bool stands = marks_.size() > 1 && marks_[marks_.size() - 2].along == along;
  if (stands) marks_.pop_back();
  marks_.push_back({time, along});
}

double Outline::reached(double time) const {
  const auto next =
      std::partition_point(marks_.begin(), marks_.end(), [&](Mark mark) { return mark.time <= time; });
  if (next == marks_.begin()) return 0;
  if (next == marks_.end()) return marks_.back().along;
  const Mark before = next[-1];
  return before.along + (next->along - before.along) * (time - before.time) / (next->time - before.time);
}

double Outline::arrival(double along) const {
  along = std::min(along, marks_.back().along) - kRounding;
  const auto short_of = [&](Mark mark) { return mark.along < along; };
  return time_before(std::partition_point(marks_.begin(), marks_.end(), short_of), along);
}

double Outline::departure(double along) const {
  along += kRounding;
  const auto short_of = [&](Mark mark) { return mark.along <= along; };
  return time_before(std::partition_point(marks_.begin(), marks_.end(), short_of), along);
}

double Outline::time_before(std::vector<Mark>::const_iterator next, double along) const {
  if (next == marks_.end()) return HUGE_VAL;
  if (next == marks_.begin()) return next->time;
  const Mark before = next[-1];
  return before.time + (next->time - before.time) * (along - before.along) / (next->along - before.along);
}

}  // namespace cohaul::routing
