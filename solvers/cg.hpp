#pragma once

#include <array>

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Conjugate gradients, for a symmetric positive definite operator and preconditioner.
/// A step costs one product, one preconditioner application and three reductions; with Jacobi, two.
class Cg final : public KrylovSolver {
 public:
  /// Collective.
  Cg(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "cg"; }
  bool takes_scaled_system() const override { return true; }
  bool needs_symmetry() const override { return true; }
  bool estimates_error() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector r_{op().map()}, p_{op().map()}, q_{op().map()};
  double rho_ = 0, rho_before_ = 0;
  std::array<double, 4> ritz_{};
};

}  // namespace milpa
