#pragma once

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa::detail {

/// The operations from which the methods are written. Each is collective, and fused where the
/// operator is a Matrix.
///
/// With row weights L, the method sees L A in place of A, and M L^-1 in place of M. Its unknowns
/// stay the same.
class KrylovContext {
 public:
  KrylovContext(const DistributedOperator& a, const Preconditioner& m,
                const SolverOptions& options);

  const AnyPreconditioner preconditioner;
  const Summation sums;
  const Local n;    // owned entries
  double unit = 1;  // the method's vectors are in this unit, so x gains unit * alpha * p
  std::shared_ptr<const DistributedVector> weights;  // null for none

  /// What the preconditioner says of itself, on top of these options. Local.
  PreconditionerFacts facts(const SolverOptions& options = {}) const {
    return facts_of(preconditioner, options);
  }
  static PreconditionerFacts facts_of(const AnyPreconditioner& m, const SolverOptions& options);
  /// y = A x.
  void multiply(const DistributedVector& x, DistributedVector& y) const;
  /// y = A x. Returns y . w.
  double multiply_and_dot(const DistributedVector& x, DistributedVector& y,
                          const DistributedVector& w) const;
  /// r = b - A x, without weights. Returns its 2-norm.
  double residual(const DistributedVector& b, const DistributedVector& x,
                  DistributedVector& r) const;
  /// r becomes L r. Local.
  void weigh(DistributedVector& r) const;
  /// z = M r, without any part in the null space.
  void precondition(const DistributedVector& r, DistributedVector& z) const;
  /// M's diagonal, if `precondition` does nothing but multiply by it; else null. Local.
  const double* diagonal() const;
  double dot(const DistributedVector& x, const DistributedVector& y) const {
    return sums.dot(x.data(), y.data(), n);
  }
  /// The shadow vector of the two-sided methods, for the residual r. Local.
  void make_shadow(const DistributedVector& r, DistributedVector& shadow) const;

 private:
  void apply(const DistributedVector& x, DistributedVector& y) const;

  const DistributedOperator& a_;
  const Matrix* matrix_;
  bool fails_together_;
  AuxVec aux_vec_;
  double identity_scale_ = 1;
  mutable std::optional<DistributedVector> unweighted_;
};

/// The advice when a two-sided method divides by zero.
inline constexpr const char* shadow_breakdown =
    "the residual became orthogonal to the shadow vector; try aux_vec = rand, or gmres";

}  // namespace milpa::detail
