#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Paige and Saunders' minimal residual method, for a symmetric operator, definite or not, and a
/// positive definite preconditioner. A step costs one product, one preconditioner application and
/// three reductions.
class Minres final : public KrylovSolver {
 public:
  /// Collective.
  Minres(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : KrylovSolver(a, m, options) {}

 private:
  std::string name() const override { return "minres"; }
  bool takes_scaled_system() const override { return true; }
  bool needs_symmetry() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override;

  DistributedVector r_{op().map()}, v_{op().map()}, v_before_{op().map()}, z_{op().map()},
      w_{op().map()}, w_before_{op().map()}, t_{op().map()}, y_{op().map()};
  double beta_ = 0, beta_before_ = 0, cosine_ = 0, sine_ = 0, delta_bar_ = 0, epsilon_ = 0,
         phi_bar_ = 0;
};

}  // namespace milpa
