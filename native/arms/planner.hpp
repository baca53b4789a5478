// Plans a team of arms: builds roadmaps, searches them, and builds larger ones if that fails.
#pragma once

#include <cstdint>
#include <vector>

#include "arms/team.hpp"

namespace cohaul::arms {

enum class Method { kStac, kStacRandomStops, kCbsmp, kDrrt };

struct Settings {
  Method method = Method::kStac;
  std::uint64_t seed = 0;
  int replans = 1000;     // N_B: queries before the roadmaps are rebuilt; for dRRT, expansions
  int reschedules = 200;  // N_RA: random schedules tried for one set of paths
};

// One arm follows a short piece of its path. It is safe at any speed, once the moves in `after` have ended.
struct Move {
  int arm;
  std::vector<Config> samples;
  std::vector<int> after;  // earlier moves
};

struct Outcome {
  bool solved = false;
  int stuck = -1;  // an arm that found no way even on its own
  std::vector<Move> moves;
  Effort effort;
};

Outcome plan(Workcell cell, const std::vector<Config>& starts, const std::vector<Config>& goals,
             const Settings& settings, const Deadline& deadline);

}  // namespace cohaul::arms
