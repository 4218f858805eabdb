#pragma once

#include <limits>

#include <milpa/framework/matrix.hpp>

// The componentwise backward error of Oettli and Prager,
//     omega = max |r_i| / (|A| |x| + |b|)_i,
// is the least relative change in the entries of A and b that makes x exact. No scaling of rows or
// unknowns changes it, and rounding alone leaves it near epsilon (Arioli, Demmel and Duff, SIAM J.
// Matrix Anal. Appl. 10, 1989).

namespace milpa::detail {

/// A backward error below this is rounding: a few roundings in x itself, and a few more in each
/// row's sum.
inline constexpr double rounding_floor = 16 * std::numeric_limits<double>::epsilon();

/// The size of the terms in each equation, against which its residual is measured. Members are
/// collective.
class TermSizes {
 public:
  /// `b` may be null. For an operator that shows no entries, all rows get the one size |A| |x| +
  /// |b|, in infinity norms.
  TermSizes(const DistributedOperator& a, const DistributedVector& x, const DistributedVector* b);

  /// From the sizes themselves. Local.
  explicit TermSizes(DistributedVector sizes) : sizes_(std::move(sizes)) {}

  double backward_error(const DistributedVector& r) const;
  /// Turns each entry of an error into its share of its own row's terms, which no choice of units
  /// changes. Local.
  void make_relative(const Matrix& a, DistributedVector& error) const;
  /// Zeroes the entries of r that are only rounding. In a heavy row these can dwarf all the others.
  /// Local.
  void drop_rounding(DistributedVector& r) const;
  /// A random residual of the size that rounding alone would leave. Local.
  DistributedVector rounding() const;

 private:
  DistributedVector sizes_;
};

}  // namespace milpa::detail
