#pragma once

#include <milpa/framework/operator.hpp>
#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// Eigenpairs, and how their search went. All but the vectors is the same on all ranks.
struct [[nodiscard]] EigenResult {
  Status status = Status::max_iterations;  ///< why the search ended
  std::string message;                     ///< unless it converged: why, and what to try
  std::vector<double> values;              ///< ascending
  std::vector<DistributedVector> vectors;  ///< x^T M x = 1, and the largest entry is positive
  std::vector<double> residuals;           ///< what is compared with `tol`
  int iterations = 0;                      ///< those that were done

  /// Whether the status is `converged`. Local.
  bool converged() const { return status == Status::converged; }
  /// Throws SolveError with the message, unless the search converged. Local.
  void require_converged() const;
};

/// What `eigensolve` looks for.
struct EigenOptions {
  int count = 6;  ///< how many eigenpairs, from 1 to 1000
  /// The lowest eigenvalues above this are found. A shift that is positive, or has eigenvalues
  /// below it, takes a direct factorization of K - shift M.
  std::optional<double> shift = std::nullopt;
  /// On |K x - lambda M x| / |lambda M x|; an eigenvalue's error is about its square.
  double tol = 1e-7;
  int max_iter = 1000;  ///< the most iterations
  /// A symmetric approximation of the inverse of K - shift M. By default it is multigrid, or a
  /// direct solve if that is slow.
  const Preconditioner* preconditioner = nullptr;
  /// Vectors to start from, such as those of a search that was stopped.
  std::vector<DistributedVector> guess = {};
  /// Called on all ranks with the pairs so far, before each iteration. It stops the search by
  /// returning false.
  std::function<bool(const EigenResult&)> monitor = {};
  /// Makes the preconditioner from K - shift M, in place of `preconditioner`.
  PreconditionerRecipe make_preconditioner = {};
};

/// The lowest solutions of K x = lambda M x, for symmetric K and an M that is positive definite, or
/// zero on a part without mass. They meet the conditions that K was assembled with, as zeros, and M
/// may have those or not. Where K does not know its conditions, a row with nothing but a diagonal
/// counts as one. Collective.
EigenResult eigensolve(const DistributedOperator& k, const DistributedOperator& m,
                       const EigenOptions& options = {});

}  // namespace milpa
