// Which contacts can give an object a motion, under slow pushing with an ellipsoidal limit surface
// (Lynch, Maekawa and Tanie 1992). It needs the outline alone: mass and floor friction cancel out.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "geometry/primitives.hpp"

namespace cohaul::pushing {

constexpr int kSites = 64;
using SiteSet = std::uint64_t;  // bit i stands for site i

inline SiteSet only(int site) { return SiteSet{1} << site; }
inline int first_of(SiteSet sites) { return __builtin_ctzll(sites); }

// Where a robot's centre can be while it touches the object, in the frame of the object's centroid.
struct Ring {
  std::vector<Vec2> sites, normals;  // kSites of each; normals point outwards
  SiteSet usable = 0;
  double robot_radius = 0;
  double spacing = 0;   // least distance between two robots' centres
  double gyration = 0;  // mean distance of the floor's support from the centroid
};

struct Twist {
  Vec2 linear;
  double angular = 0;
};

struct Grips {
  SiteSet alone = 0;   // sites that do it single-handed
  SiteSet paired = 0;  // sites with a partner
  std::array<SiteSet, kSites> partners{};

  bool has_pair_among(SiteSet free) const {
    for (SiteSet rest = paired & free; rest; rest &= rest - 1) {
      if (partners[first_of(rest)] & free) return true;
    }
    return false;
  }
};

// `friction` is the coefficient between robot and object that may be counted on.
Grips find_grips(const Ring& ring, const Twist& twist, double friction);

}  // namespace cohaul::pushing
