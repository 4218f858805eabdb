#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Conjugate gradients squared, for any operator. It is quick when it works, but its residuals are
/// erratic.
/// A step costs two products, two preconditioner applications and two reductions.
class Cgs final : public KrylovSolver {
 public:
  /// Collective.
  Cgs(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "cgs"; }
  bool takes_scaled_system() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector r_{op().map()}, shadow_{op().map()}, p_{op().map()}, q_{op().map()},
      u_{op().map()}, v_{op().map()}, z_{op().map()};
  double rho_ = 0, beta_ = 0;
};

}  // namespace milpa
