#pragma once

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>

namespace milpa::detail {

/// One of Aztec's five tests: a norm of the residual, over a reference; or the first part of
/// `auto`.
/// All members are collective.
class ConvergenceTest {
 public:
  ConvergenceTest(const DistributedOperator& a, const DistributedVector& b, const SolveRun& run);

  /// The reference of the test r0, for a start from x with a residual of this 2-norm.
  double initial_reference(double residual_norm, const DistributedVector& x) const;

  /// Whether the test needs the residual vector and the iterate, rather than only the residual's
  /// 2-norm.
  bool needs_vectors() const { return conv_ == Conv::sol || conv_ == Conv::weighted; }

  double norm(const DistributedVector& r, double two_norm) const;
  double reference(const DistributedVector& x) const;
  /// What makes the test's value relative to |b|, where it is a 2-norm; else 1.
  double reference_over_load(const DistributedVector& x) const {
    return needs_vectors() || !(b_norm_ > 0) ? 1 : reference(x) / b_norm_;
  }

 private:
  const DistributedOperator& a_;
  const SolveRun& run_;
  Conv conv_;
  Summation sums_;
  double a_norm_ = 0, b_norm_ = 0;
};

}  // namespace milpa::detail
