#include "carrying/free_poses.hpp"

#include <stdexcept>

namespace cohaul::carrying {
namespace {
constexpr double kFineCell = 0.02, kFineError = 0.015;  // m; of the table of footings
constexpr double kMostCells = 5e8, kMostBytes = 250e6;
constexpr double kLeastGraze = 0.015;  // m left when a corner passes midway between two poses
constexpr double kArmRoom = 0.025;     // m
constexpr double kNearAnEnd = 0.2;     // m; here the object needs no more room than the end itself has
constexpr double kUsableSlack = 0.9;   // regions hold a polygon inside the slack's disc
constexpr float kNowhere = 1e3;
}  // namespace

Grid::Grid(const Box& bounds, Vec2 anchor, double cell) : cell_(cell), per_metre_(1 / cell) {
  const Vec2 below = (anchor - bounds.low) * per_metre_;
  origin_ = anchor - Vec2{std::floor(below.x) + 1, std::floor(below.y) + 1} * cell;
  const Vec2 span = (bounds.high - origin_) * per_metre_ + Vec2{2, 2};
  if (!(span.x * span.y < kMostCells)) throw std::invalid_argument("the floor is too large to carry across");
  columns_ = static_cast<int>(span.x);
  rows_ = static_cast<int>(span.y);
}

FreePoses::FreePoses(const Problem& problem, std::vector<Grasp> grasps)
    : problem_(problem),
      grasps_(std::move(grasps)),
      grid_(problem.floor.bounds(), problem.start.position, kCell),
      fine_(problem.floor.bounds(), problem.start.position, kFineCell),
      place_numbers_(grid_.size()),
      answers_(grasps_.size()),
      spots_(fine_.size()) {
  for (int heading = 0; heading < kHeadings; ++heading) {
    const double angle = problem.start.heading + heading * kHeadingStep;
    turns_[heading] = direction(angle);
    outlines_.push_back(problem.object.placed({{}, angle}));
  }
  for (const Vec2 corner : problem.object.vertices()) object_reach_ = std::max(object_reach_, norm(corner));
  object_room_ = std::hypot(kLeastGraze, std::max(std::sqrt(2) * kCell, object_reach_ * kHeadingStep) / 2);
  object_reach_ += problem.object.radius();
  start_room_ = problem.tall.clearance(problem.object.placed(problem.start), object_room_);
  goal_room_ = object_room_;
  if (problem.goal_heading) {
    goal_room_ =
        problem.tall.clearance(problem.object.placed({problem.goal, *problem.goal_heading}), goal_room_);
  }
}

Headings FreePoses::at(int cell, const std::vector<Member>& team) {
  int& number = place_numbers_[cell];
  if (!number) {
    places_.push_back(survey(grid_.centre(cell)));
    number = static_cast<int>(places_.size());
  }
  const Place& place = places_[number - 1];
  Headings free = place.object;
  for (const Member member : team) {
    if (!free) break;
    std::vector<Answers>& kept = answers_[member.grasp];
    if (kept.size() < places_.size()) kept.resize(places_.size());
    Answers& answers = kept[number - 1];
    if (!answers.known) answers = survey(grid_.centre(cell), place, grasps_[member.grasp]);
    free &= answers.free[member.slack];
  }
  return free;
}

void FreePoses::trim() {
  size_t kept = 0;
  for (const std::vector<Answers>& answers : answers_) kept += answers.capacity();
  if (kept * sizeof(Answers) > kMostBytes) answers_ = decltype(answers_)(grasps_.size());
}

FreePoses::Place FreePoses::survey(Vec2 position) const {
  if (problem_.floor.bounds().room_around({position, position}) <= 0) return {0, 0};
  double room = object_room_;
  if (norm(position - problem_.start.position) < kNearAnEnd) room = std::min(room, start_room_ - 1e-9);
  if (norm(position - problem_.goal) < kNearAnEnd) room = std::min(room, goal_room_ / 2);
  room = std::max(room, 1e-4);
  const double horizon = object_reach_ + kLongestArm + problem_.robot_radius + object_room_;
  Place place{kEveryHeading, problem_.floor.clearance(position, horizon)};
  if (problem_.tall.clearance(position, horizon) >= object_reach_ + room) return place;

  // No point of the object moves farther than this in a step, so spare room settles the next headings too.
  const double stride = object_reach_ * kHeadingStep;
  for (int heading = 0; heading < kHeadings; ++heading) {
    const Shape outline = outlines_[heading].placed({position, 0});
    const double spare = problem_.tall.clearance(outline, room + 4 * stride) - room;
    if (spare < 0) place.object &= ~only(heading);
    if (spare > 0) heading += static_cast<int>(spare / stride);
  }
  return place;
}

FreePoses::Answers FreePoses::survey(Vec2 position, const Place& place, const Grasp& grasp) {
  Answers answers{{}, true};
  const double radius = problem_.robot_radius;
  if (place.floor_room >= std::max(norm(grasp.base) + radius, norm(grasp.point)) + kArmRoom) {
    answers.free.fill(kEveryHeading);
    return answers;
  }
  std::array<double, kSlacks.size()> allowed2;
  for (size_t level = 0; level < kSlacks.size(); ++level) {
    allowed2[level] = std::pow(kUsableSlack * std::min(kSlacks[level], grasp.slack) - kFineError, 2);
  }
  const double shortest2 = std::pow(kShortestArm + kFineError, 2);
  const double longest2 = std::pow(kLongestArm - 2 * kFineError, 2);
  for (int heading = 0; heading < kHeadings; ++heading) {
    if (!(place.object & only(heading))) continue;
    const Vec2 base = position + rotated(grasp.base, turns_[heading]);
    const Spot& under = spot(base);
    const Vec2 shift{under.shift_x, under.shift_y};
    const double shift2 = dot(shift, shift);
    if (shift2 > allowed2.back()) continue;
    if (shift2 > 0 || under.tall_room < kLongestArm) {
      const Vec2 hand = position + rotated(grasp.point, turns_[heading]), arm = base + shift - hand;
      const double length2 = dot(arm, arm);
      if (length2 < shortest2 || length2 > longest2) continue;
      // Only the part of the arm beyond the robot's own disc can meet anything.
      const double length = std::sqrt(length2), half = std::max(length - radius, 0.0) / 2;
      const bool roomy = spot(hand + arm * (half / length)).tall_room >= half + kArmRoom + kFineError;
      if (!roomy && !problem_.tall.is_clear(hand, hand + arm * (2 * half / length), kArmRoom)) continue;
    }
    for (size_t level = 0; level < kSlacks.size(); ++level) {
      if (shift2 <= allowed2[level]) answers.free[level] |= only(heading);
    }
  }
  return answers;
}

const FreePoses::Spot& FreePoses::spot(Vec2 point) {
  const int index = fine_.nearest(point);
  Spot& spot = spots_[index];
  if (!spot.known) {
    const Vec2 centre = fine_.centre(index);
    const Vec2 shift = footing(problem_, centre).value_or(centre + Vec2{kNowhere, 0}) - centre;
    spot = {static_cast<float>(shift.x), static_cast<float>(shift.y),
            static_cast<float>(problem_.tall.clearance(centre, 2 * kLongestArm)), true};
  }
  return spot;
}

}  // namespace cohaul::carrying
