#pragma once

#include <milpa/assembly/forms/term_on_space.hpp>

namespace milpa::detail {

/// The coefficients of a matrix at the points of a batch: the derivative of each test slot's factor
/// by each slot of the unknown. Without a state the term must be bilinear, and is refused if it is
/// not.
class TermDerivatives {
 public:
  /// Two slots whose coefficient has been seen not to be zero.
  struct Pair {
    int test, trial;
    std::vector<Lanes> at_points;
  };

  /// `sizes` has the largest magnitude in each field of the state.
  TermDerivatives(const TermOnSpace& term, CellBatch& batch, std::span<const double> sizes);

  /// Evaluates the term on the loaded cells.
  void sample();
  /// In ascending order. Once in the list, a pair stays.
  std::vector<Pair>& pairs() { return pairs_; }

 private:
  Index place(int lane, int test, int trial) const {
    return (Index{lane} * slots_.count + test) * width_ + trial;
  }
  Noticed evaluate(int q, Buffer<double>& out);
  void take_differences(int q, unsigned of_lanes);
  void require_linear(int q, unsigned by_differences);
  bool follows_derivatives(const Lanes* unknown, int lane, bool exactly, bool may_overflow) const;
  bool has_news() const;
  void add_pairs(int q);

  TermOnSpace term_;
  CellBatch& batch_;
  std::span<const double> sizes_;
  Slots slots_;
  int width_;
  Buffer<double> out_, other_;        // as `Integral::derivatives` writes them
  Buffer<std::uint64_t> unexpected_;  // for one cell's part of those: the bits that would be news
  std::vector<Pair> pairs_;
  bool first_ = true;
};

}  // namespace milpa::detail
