#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Stabilized biconjugate gradients, for any operator.
/// A step costs two products, two preconditioner applications and four reductions.
class Bicgstab final : public KrylovSolver {
 public:
  /// Collective.
  Bicgstab(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "bicgstab"; }
  bool takes_scaled_system() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector r_{op().map()}, shadow_{op().map()}, p_{op().map()}, v_{op().map()},
      t_{op().map()}, y_{op().map()}, z_{op().map()};
  double rho_ = 0, beta_ = 0, omega_ = 0;
};

}  // namespace milpa
