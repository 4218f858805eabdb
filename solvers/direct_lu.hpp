#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa {
namespace detail {
class DirectFactor;
}

/// A sparse factorization of the whole matrix, by MUMPS on all ranks. Under `reproducible`, and in
/// a build without MUMPS, the matrix is gathered on rank 0 instead. An iteration is one solve, so
/// any after the first refine it.
class DirectLu final : public KrylovSolver {
 public:
  /// The most unknowns that are gathered from several ranks, where MUMPS is not used.
  static constexpr Index gather_limit = 500'000;

  /// Factors the matrix's present values; for new ones, make another. Throws SolveError if it is
  /// singular or too large. Collective.
  explicit DirectLu(const Matrix& a, const SolverOptions& options = {});
  /// Not part of the API.
  DirectLu(const Matrix& a, const detail::DirectFactor& factor, const SolverOptions& options);

 private:
  DirectLu(const Matrix& a, std::unique_ptr<Preconditioner> factor, const SolverOptions& options);
  std::string name() const override { return "lu"; }
  bool takes_scaled_system() const override { return true; }
  bool estimates_error() const override { return true; }
  void start(const DistributedVector& r, double r_norm) override;
  Step step(DistributedVector& x) override;
  State state() override { return {{{"r", &r_}}, {}}; }

  std::unique_ptr<Preconditioner> factor_;
  DistributedVector r_, z_;
};

}  // namespace milpa
