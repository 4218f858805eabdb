#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa {

/// Sparse LU of the whole matrix, gathered on rank 0. An iteration is one solve, so any after the first refine it.
class DirectLu final : public KrylovSolver {
 public:
  /// The most unknowns that are gathered from several ranks.
  static constexpr Index gather_limit = 500'000;

  /// Factors the matrix's present values; for new ones, make another. Throws SolveError if it is singular or too large.
  /// Collective.
  explicit DirectLu(const Matrix& a, const SolverOptions& options = {});

 private:
  DirectLu(const Matrix& a, std::unique_ptr<Preconditioner> factor, const SolverOptions& options);
  std::string name() const override { return "lu"; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override { return {{{"r", &r_}}, {}}; }

  std::unique_ptr<Preconditioner> factor_;
  DistributedVector r_, z_;
};

}  // namespace milpa
