#include "pushing/efforts.hpp"

namespace cohaul::pushing {
namespace {

constexpr double kGive = 0.01;  // share of a force by which a wrench may lie outside the cones
constexpr double kLongestLever =
    1.4;                            // gyrations; an object on feet at its corners is that much harder to turn
constexpr double kParallel = 1e-6;  // two edges with a shorter cross product span no facet
constexpr double kSameForce = 1e-9;  // cross product of two forces that point one way

struct Wrench {
  double x, y, moment;
};

double dot(const Wrench& a, const Wrench& b) { return a.x * b.x + a.y * b.y + a.moment * b.moment; }

Wrench cross(const Wrench& a, const Wrench& b) {
  return {a.y * b.moment - a.moment * b.y, a.moment * b.x - a.x * b.moment, a.x * b.y - a.y * b.x};
}

bool are_parallel(const Wrench& a, const Wrench& b) {
  const Wrench across = cross(a, b);
  return dot(across, across) <= kParallel * kParallel;
}

// The edges of one robot's friction cone.
struct Cone {
  Wrench left, right;
};

Cone cone_at(const Ring& ring, int site, double friction) {
  const Vec2 inward = ring.normals[site] * -1, sideways = Vec2{-inward.y, inward.x} * friction;
  const Vec2 touch = ring.sites[site] + inward * ring.robot_radius;
  const auto wrench = [&](Vec2 force) {
    return Wrench{force.x, force.y, cross(touch, force) / ring.gyration};
  };
  return {wrench(inward + sideways), wrench(inward - sideways)};
}

// Each robot gives a triangle of wrenches. Every facet of their sum is spanned by two of their sides.
std::vector<Wrench> sides_of(const std::vector<Cone>& cones) {
  std::vector<Wrench> sides;
  sides.reserve(3 * cones.size());
  for (const auto& [left, right] : cones) {
    const Wrench across{left.x - right.x, left.y - right.y, left.moment - right.moment};
    // Robots on one flat face share their third side, which halves the facets.
    const auto is_same = [&](const Wrench& side) { return are_parallel(side, across); };
    if (std::none_of(sides.begin(), sides.end(), is_same)) sides.push_back(across);
    sides.insert(sides.end(), {left, right});
  }
  return sides;
}

// Calls visit(unit normal, extent of the polytope along it) for each facet.
template <class Visit>
void for_each_facet(const std::vector<Cone>& cones, Visit visit) {
  const std::vector<Wrench> sides = sides_of(cones);
  std::vector<Wrench> level;  // normals without a moment, which every pair of robots on a flat face repeats
  for (std::size_t first = 0; first < sides.size(); ++first) {
    for (std::size_t second = 0; second < first; ++second) {
      if (are_parallel(sides[first], sides[second])) continue;
      const Wrench across = cross(sides[first], sides[second]);
      if (std::abs(across.moment) < kSameForce) {
        const auto is_same = [&](const Wrench& normal) { return are_parallel(normal, across); };
        if (std::any_of(level.begin(), level.end(), is_same)) continue;
        level.push_back(across);
      }
      const double scale = 1 / std::sqrt(dot(across, across));
      double ahead = 0, behind = 0;
      for (const Cone& cone : cones) {
        const double left = dot(across, cone.left), right = dot(across, cone.right);
        ahead += std::max(std::max(left, right), 0.0);
        behind -= std::min(std::min(left, right), 0.0);
      }
      visit(Wrench{across.x * scale, across.y * scale, across.moment * scale}, ahead * scale);
      visit(Wrench{-across.x * scale, -across.y * scale, -across.moment * scale}, behind * scale);
    }
  }
}

bool are_apart(const Ring& ring, int first, int second, double gap) {
  const Vec2 apart = ring.sites[first] - ring.sites[second];
  return dot(apart, apart) >= gap * gap;
}

// Counter-clockwise; the site itself if there is none.
int next_in_row(const Ring& ring, SiteSet usable, int site, double gap) {
  for (int step = 1; step < kSites; ++step) {
    const int next = (site + step) % kSites;
    if ((usable & only(next)) && are_apart(ring, site, next, gap)) return next;
  }
  return site;
}

}  // namespace

Wrenches::Wrenches(const std::vector<Twist>& twists, double gyration) {
  for (const auto& [linear, angular] : twists) {
    const Wrench wrench{linear.x, linear.y, gyration * angular};
    const double scale = 1 / (std::sqrt(dot(wrench, wrench)) + 1e-12);
    x_.push_back(static_cast<float>(wrench.x * scale));
    y_.push_back(static_cast<float>(wrench.y * scale));
    moment_.push_back(static_cast<float>(wrench.moment * scale));
  }
}

void Wrenches::efforts(const Ring& ring, const Hold& hold, double friction, double spare, double* out) const {
  const std::size_t count = x_.size();
  if (hold.size() < 2) {
    std::fill_n(out, count, 1.0);
    return;
  }
  std::vector<Cone> cones;
  cones.reserve(hold.size());
  for (const int site : hold) cones.push_back(cone_at(ring, site, friction));

  std::vector<float> most(count);
  for_each_facet(cones, [&](const Wrench& normal, double extent) {
    const double scale = 1 / (extent + kGive);
    const auto x = static_cast<float>(normal.x * scale), y = static_cast<float>(normal.y * scale);
    const auto moment = static_cast<float>(normal.moment * scale);
    const auto lacking = static_cast<float>(std::max(spare - extent, 0.0) * scale);
    for (std::size_t i = 0; i < count; ++i) {
      most[i] = std::max(most[i], x * x_[i] + y * y_[i] + moment * moment_[i] + lacking);
    }
  });
  for (std::size_t i = 0; i < count; ++i) {
    out[i] = most[i] * std::sqrt(1 + (kLongestLever * kLongestLever - 1) * moment_[i] * moment_[i]);
  }
}

std::vector<Hold> find_rows(const Ring& ring, SiteSet usable, int count, const std::vector<double>& gaps) {
  std::vector<Hold> rows;
  for (const double gap : gaps) {
    for (SiteSet rest = usable; rest; rest &= rest - 1) {
      Hold row{first_of(rest)};
      while (static_cast<int>(row.size()) < count) {
        const int next = next_in_row(ring, usable, row.back(), gap);
        const auto leaves_room = [&](int site) { return are_apart(ring, site, next, ring.spacing); };
        if (!std::all_of(row.begin(), row.end(), leaves_room)) break;
        row.push_back(next);
      }
      std::sort(row.begin(), row.end());
      if (static_cast<int>(row.size()) == count) rows.push_back(row);
    }
  }
  std::sort(rows.begin(), rows.end());
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  return rows;
}

}  // namespace cohaul::pushing
