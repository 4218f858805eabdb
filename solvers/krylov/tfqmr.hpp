#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Freund's transpose-free quasi-minimal residual method, for any operator: a smoothed CGS. It knows only a bound on
/// its residual. A step is two half steps, with two products, two preconditioner applications and three reductions.
class Tfqmr final : public KrylovSolver {
 public:
  /// Collective.
  Tfqmr(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "tfqmr"; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector w_{op().map()}, shadow_{op().map()}, u_{op().map()}, v_{op().map()}, d_{op().map()}, z_{op().map()},
      az_{op().map()};
  double rho_ = 0, beta_ = 0, tau_ = 0, carry_ = 0, half_steps_ = 0;
};

}  // namespace milpa
