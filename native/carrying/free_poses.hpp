// Which of the object's lattice poses are free, for the object and for each grasp. Answers are worked out on
// demand and kept, so a team costs little more than an AND once its members have been seen in other teams.
#pragma once

#include <array>

#include "carrying/headings.hpp"
#include "carrying/problem.hpp"
#include "zeroed.hpp"

namespace cohaul::carrying {

constexpr double kCell = 0.04;  // m
// A grasp's answers are kept for each of these slacks, since a close neighbour leaves it less than its own.
constexpr std::array<double, 4> kSlacks = {kLeastSlack, 0.10, 0.17, kMostSlack};

// Square cells over a box, with one of them centred on an anchor and a ring of them outside the box.
class Grid {
 public:
  Grid(const Box& bounds, Vec2 anchor, double cell);
  int size() const { return columns_ * rows_; }
  int columns() const { return columns_; }
  Vec2 centre(int index) const {
    return origin_ + Vec2{1.0 * (index % columns_), 1.0 * (index / columns_)} * cell_;
  }
  int nearest(Vec2 point) const {
    const Vec2 at = (point - origin_) * per_metre_;
    return std::clamp(static_cast<int>(at.y + 0.5), 0, rows_ - 1) * columns_ +
           std::clamp(static_cast<int>(at.x + 0.5), 0, columns_ - 1);
  }

 private:
  Vec2 origin_;
  double cell_, per_metre_;
  int columns_, rows_;
};

class FreePoses {
 public:
  struct Member {
    int grasp, slack;  // indices into the grasps and kSlacks
  };

  // The lattice passes through the start, whose heading is number 0.
  FreePoses(const Problem& problem, std::vector<Grasp> grasps);
  const Grid& grid() const { return grid_; }
  const std::vector<Grasp>& grasps() const { return grasps_; }
  Headings at(int cell, const std::vector<Member>& team);
  // Forgets the grasps' answers if they have come to take much memory.
  void trim();

 private:
  struct Place {
    Headings object;
    double floor_room;
  };
  struct Answers {
    std::array<Headings, kSlacks.size()> free;
    bool known;
  };
  struct Spot {
    float shift_x, shift_y;  // to a robot's footing; far if it has none
    float tall_room;
    bool known;
  };

  Place survey(Vec2 position) const;
  Answers survey(Vec2 position, const Place& place, const Grasp& grasp);
  const Spot& spot(Vec2 point);

  const Problem& problem_;
  std::vector<Grasp> grasps_;
  Grid grid_, fine_;
  std::array<Vec2, kHeadings> turns_;
  std::vector<Shape> outlines_;  // by heading
  double object_reach_ = 0, object_room_, start_room_, goal_room_;
  Zeroed<int> place_numbers_;  // by cell, from 1
  std::vector<Place> places_;
  std::vector<std::vector<Answers>> answers_;  // by grasp and place
  Zeroed<Spot> spots_;
};

}  // namespace cohaul::carrying
