// The source of chance in every search. The standard distributions differ between libraries; these do not.
#pragma once

#include <cstdint>
#include <random>

namespace cohaul {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) { engine_.discard(2); }

  double uniform() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }
  double within(double low, double high) { return low + (high - low) * uniform(); }
  int below(std::size_t count) { return static_cast<int>(uniform() * static_cast<double>(count)); }

 private:
  std::linear_congruential_engine<std::uint64_t, 6364136223846793005U, 1442695040888963407U, 0> engine_;
};

}  // namespace cohaul
