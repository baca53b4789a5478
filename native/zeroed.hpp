// A flat array of zeros that costs memory only where it is touched, so a search pays for what it visits.
#pragma once

#include <cstdlib>
#include <memory>
#include <new>

namespace cohaul {

template <class Plain>
class Zeroed {
 public:
  explicit Zeroed(std::size_t count) : items_(static_cast<Plain*>(std::calloc(count, sizeof(Plain)))) {
    if (!items_) throw std::bad_alloc();
  }
  Plain& operator[](std::size_t index) const { return items_[index]; }

 private:
  struct Free {
    void operator()(Plain* items) const { std::free(items); }
  };
  std::unique_ptr<Plain[], Free> items_;
};

}  // namespace cohaul
