#pragma once

#include <optional>

#include <milpa/solvers/iteration/accuracy.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/convergence.hpp>

namespace milpa::detail {

/// Measures an iterate by its true residual b - A x, and writes the figures into the run's result.
/// Members are collective.
class ResidualMeter {
 public:
  /// `estimates_error` says whether the method gives an amplification.
  ResidualMeter(const DistributedOperator& a, const KrylovContext& context,
                const DistributedVector& b, SolveRun& run, bool estimates_error);

  /// Recomputes the residual, and its size as the test measures it.
  void measure_residual(const DistributedVector& x);
  /// The rest of the test `auto`, for the x whose residual was last measured.
  void measure_accuracy(const DistributedVector& x);
  /// Measures all that the test needs, and says whether x passes it.
  bool verify(const DistributedVector& x);
  /// After `measure_accuracy`: whether all passes but an estimated error that rounding explains.
  bool only_rounding_is_left(const DistributedVector& x);
  /// The norm of the residual as the method sees it.
  double weighted_norm() const;

  ConvergenceTest test;
  DistributedVector residual;
  double residual_norm = 0;
  Accuracy accuracy;               // under the test `auto`, as last measured
  std::optional<TermSizes> terms;  // as last measured, if it goes with `residual`

 private:
  double estimated_error(const DistributedVector& x, DistributedVector r);

  const DistributedOperator& a_;
  const KrylovContext& context_;
  const DistributedVector& b_;
  SolveRecord& record_;
  bool estimates_error_, is_preconditioned_;
};

/// A norm against a reference, where 0 / 0 is 0.
inline double ratio(double norm, double reference) { return norm == 0 ? 0 : norm / reference; }

}  // namespace milpa::detail
