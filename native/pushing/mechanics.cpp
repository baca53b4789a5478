#include "pushing/mechanics.hpp"

#include <limits>

namespace cohaul::pushing {
namespace {

// As shares of the wrench. Robots that hold a formation cannot squeeze, and an idle one is no partner.
constexpr double kMostLoad = 2.0;
constexpr double kLeastLoad = 0.1;
constexpr double kLeastAdvance = 0.1;       // cosine between a contact's velocity and its inward normal
constexpr double kLineOfForceSlack = 0.55;  // of the sites' pitch; over a half, so that some site serves

Vec2 left_of(Vec2 v) { return {-v.y, v.x}; }

// The values of one unknown s that are left by conditions of the form a + b s >= 0.
struct Interval {
  double low = -std::numeric_limits<double>::infinity(), high = std::numeric_limits<double>::infinity();

  void require(double a, double b) {
    if (b > 1e-9) {
      low = std::max(low, -a / b);
    } else if (b < -1e-9) {
      high = std::min(high, -a / b);
    } else if (a < 0) {
      low = 1;  // empty
      high = -1;
    }
  }
  // The force `fixed + s * varying` presses inwards, inside its friction cone.
  void require_pressing(Vec2 fixed, Vec2 varying, Vec2 inward, double friction) {
    require(dot(fixed, inward) - kLeastLoad, dot(varying, inward));
    for (const Vec2 edge : {inward * friction + left_of(inward), inward * friction - left_of(inward)}) {
      require(dot(fixed, edge), dot(varying, edge));
    }
  }
};

struct Contact {
  Vec2 point, inward;
};

// Two contacts leave one freedom: how they share the force along the line between them.
bool pair_gives(const Contact& a, const Contact& b, Vec2 force, double moment, double friction) {
  const double span = norm(b.point - a.point);
  if (span < 1e-9) return false;
  const Vec2 along = (b.point - a.point) * (1 / span);
  const Vec2 at_b = left_of(along) * ((moment - cross(a.point, force)) / span);
  const Vec2 at_a = force - at_b;
  Interval share;
  share.require_pressing(at_a, along * -1, a.inward, friction);
  share.require_pressing(at_b, along, b.inward, friction);
  share.require(kMostLoad - dot(at_a, a.inward) - dot(at_b, b.inward), dot(along, a.inward - b.inward));
  return share.low <= share.high;
}

}  // namespace

Grips find_grips(const Ring& ring, const Twist& twist, double friction) {
  // The limit surface gives the wrench of a twist (v, w): (f, m) = (v, c^2 w) / |(v, c w)|, c the gyration.
  Grips grips;
  const double size = std::hypot(norm(twist.linear), ring.gyration * twist.angular);
  if (size == 0) return grips;
  const Vec2 force = twist.linear * (1 / size);
  const double moment = ring.gyration * ring.gyration * twist.angular / size;

  std::array<Contact, kSites> contacts;
  SiteSet advancing = 0;
  for (SiteSet rest = ring.usable; rest; rest &= rest - 1) {
    const int i = first_of(rest);
    const Contact contact{ring.sites[i] - ring.normals[i] * ring.robot_radius, ring.normals[i] * -1};
    contacts[i] = contact;
    const Vec2 velocity = twist.linear + left_of(contact.point) * twist.angular;
    if (dot(velocity, contact.inward) < kLeastAdvance * norm(velocity)) continue;

    const double pitch = norm(ring.sites[(i + 1) % kSites] - ring.sites[i]);
    const bool in_cone = std::abs(cross(contact.inward, force)) <= friction * dot(contact.inward, force);
    const double moment_error = std::abs(cross(contact.point, force) - moment);
    if (in_cone && moment_error <= kLineOfForceSlack * pitch * norm(force)) grips.alone |= only(i);
    for (SiteSet others = advancing; others; others &= others - 1) {
      const int j = first_of(others);
      const Vec2 apart = ring.sites[i] - ring.sites[j];
      if (dot(apart, apart) < ring.spacing * ring.spacing) continue;
      if (!pair_gives(contact, contacts[j], force, moment, friction)) continue;
      grips.partners[i] |= only(j);
      grips.partners[j] |= only(i);
      grips.paired |= only(i) | only(j);
    }
    advancing |= only(i);
  }
  return grips;
}

}  // namespace cohaul::pushing
