// A set of the lattice's 64 headings, in one word.
#pragma once

#include <cstdint>

#include "geometry/primitives.hpp"

namespace cohaul::carrying {

using Headings = std::uint64_t;
constexpr int kHeadings = 64;
constexpr double kHeadingStep = 2 * kPi / kHeadings;
constexpr Headings kEveryHeading = ~Headings{0};

// Any whole number of steps names a heading.
inline Headings only(int steps) { return Headings{1} << (steps & (kHeadings - 1)); }
inline Headings turned(Headings set, int steps) {
  return set << (steps & (kHeadings - 1)) | set >> (-steps & (kHeadings - 1));
}

// Every heading that turning reaches from `seeds` without leaving `free`.
inline Headings arcs_of(Headings seeds, Headings free) {
  if (free == kEveryHeading) return seeds ? free : 0;
  Headings left = seeds & free, right = left, left_open = free, right_open = free;
  for (int steps = 1; steps < kHeadings; steps *= 2) {
    left |= left_open & turned(left, steps);
    right |= right_open & turned(right, -steps);
    left_open &= turned(left_open, steps);
    right_open &= turned(right_open, -steps);
  }
  return left | right;
}

// The shortest signed turn from `heading` into `targets` within `free`. There must be one.
inline int turn_into(int heading, Headings targets, Headings free) {
  bool left = true, right = true;
  for (int steps = 0; steps < kHeadings; ++steps) {
    left = left && (free & only(heading + steps));
    right = right && (free & only(heading - steps));
    if (left && (targets & only(heading + steps))) return steps;
    if (right && (targets & only(heading - steps))) return -steps;
  }
  return 0;
}

}  // namespace cohaul::carrying
