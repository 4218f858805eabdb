#pragma once

#include <milpa/solvers/newton.hpp>

namespace milpa::detail {

/// The operator of Newton's linear solves at one iterate. Members are collective.
class Jacobian {
 public:
  /// Takes the derivative of f at x, in the way that the options ask for.
  Jacobian(NonlinearOperator& f, const DistributedVector& x, const NewtonOptions& options);

  /// Local.
  const AnyOperator& op() const { return op_; }

  /// The least relative residual that a solve with it can be sure to reach. Local.
  double accuracy() const { return accuracy_; }

  /// The sum of the magnitudes in each row, or an estimate of it.
  const DistributedVector& row_sizes() const;

  /// The largest residual of an equation against the size of its terms, for unknowns of these
  /// sizes.
  double backward_error(const DistributedVector& sizes, const DistributedVector& r) const;
  /// Makes a step for the residual r keep to the constraints, as an inexact solve does not.
  void constrain(const DistributedVector& r, DistributedVector& step) const;

 private:
  AnyOperator derivative(NonlinearOperator& f, const DistributedVector& x,
                         const NewtonOptions& options);

  double accuracy_ = 0;
  std::function<void(DistributedVector&)> constrain_;  // if it takes differences
  AnyOperator op_;
  mutable std::optional<DistributedVector> estimated_rows_;
};

}  // namespace milpa::detail
