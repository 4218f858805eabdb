#pragma once

#include <array>
#include <cstdlib>

namespace milpa::detail {

/// While one lives, `rand` and `srand` work on a state of their own. METIS seeds them anew in each
/// call, so an application would draw the same numbers after each.
class BorrowedRand {
 public:
  BorrowedRand() : before_(initstate(1, state_.data(), state_.size())) {}
  BorrowedRand(const BorrowedRand&) = delete;
  BorrowedRand& operator=(const BorrowedRand&) = delete;
  ~BorrowedRand() { setstate(before_); }

 private:
  // As long as the C library's own, so a seed gives the same numbers.
  alignas(int) std::array<char, 128> state_{};
  char* before_;
};

}  // namespace milpa::detail
