#pragma once

#include <milpa/solvers/nonlinear/corrections.hpp>

namespace milpa::detail {

/// One bound on one entry. The gap, side times (x - value), must not be negative.
struct Limit {
  Local entry;
  double value, side;

  double gap(const DistributedVector& x) const { return side * (x[entry] - value); }
};

/// Equations with bounds, and their Jacobian with a changed diagonal or with some entries held.
/// Members are collective unless marked local.
class BoundedSystem final : private NonlinearOperator {
 public:
  BoundedSystem(NonlinearOperator& f, const IndexMap& map, const NewtonOptions& options,
                Corrections& corrections);

  /// Takes the Jacobian at x.
  void linearize(const DistributedVector& x);
  /// Those on the unknowns that have no constraint, once there is a Jacobian. Local.
  const std::vector<Limit>& limits() const { return limits_; }
  /// Local.
  const Matrix& derivative() const { return *jacobian_; }
  /// About the force that moves an entry by 1. Local.
  double stiffness(Local entry) const;

  /// Gives x its boundary values, and brings the rest within the bounds.
  void project(DistributedVector& x);
  /// Whether the constraints have put x beyond a bound.
  bool is_violated(const DistributedVector& x) const;

  /// Later solves are with the Jacobian plus this diagonal. An infinite entry of it holds that
  /// unknown at zero.
  void stiffen(const DistributedVector& diagonal);
  /// Nothing if it failed.
  std::optional<DistributedVector> solve(DistributedVector r, double tol);

 private:
  DistributedVector residual(const DistributedVector& x) override { return f_.residual(x); }
  const Matrix& jacobian(const DistributedVector& /*x*/) override { return changed_.value(); }

  NonlinearOperator& f_;
  Corrections& corrections_;
  std::vector<Limit> all_limits_, limits_;
  std::vector<Local> held_;
  const Matrix* jacobian_ = nullptr;
  std::optional<Matrix> changed_;
};

}  // namespace milpa::detail
