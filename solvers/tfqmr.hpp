#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Freund's transpose-free quasi-minimal residual method, for any operator: a smoothed CGS. A step
/// is two half steps, with two products, two preconditioner applications and four reductions.
class Tfqmr final : public KrylovSolver {
 public:
  /// Collective.
  Tfqmr(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "tfqmr"; }
  bool takes_scaled_system() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector r_{op().map()}, w_{op().map()}, shadow_{op().map()}, u_{op().map()},
      v_{op().map()}, d_{op().map()}, z_{op().map()}, az_{op().map()};
  double rho_ = 0, beta_ = 0, tau_ = 0, carry_ = 0;
};

}  // namespace milpa
