#pragma once

#include <complex>

#include <milpa/framework/matrix.hpp>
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

/// Eigenpairs that may be complex, and how their search went. All but the vectors is the same on
/// all ranks.
struct [[nodiscard]] ComplexEigenResult {
  Status status = Status::max_iterations;         ///< why the search ended
  std::string message = {};                       ///< unless it converged: why, and what to try
  std::vector<std::complex<double>> values = {};  ///< the nearest to the target first
  /// Their real parts. A real eigenvalue has a real vector; so has one on Complex fields, since
  /// those hold both parts. The whole has the norm 1.
  std::vector<DistributedVector> vectors = {};
  std::vector<DistributedVector> imaginary_parts = {};  ///< of the vectors
  std::vector<double> residuals = {};                   ///< what is compared with `tol`
  int iterations = 0;                                   ///< each is one solve

  /// Whether the status is `converged`. Local.
  bool converged() const { return status == Status::converged; }
  /// Throws SolveError with the message, unless the search converged. Local.
  void require_converged() const;
};

/// What `eigensolve_near` looks for.
struct NearOptions {
  std::complex<double> target = 0;  ///< it must be no eigenvalue itself
  int count = 6;                    ///< how many eigenpairs, from 1 to 200
  /// On the residual of (K - target M)^-1 M, against its eigenvalue. An eigenvalue's error is this
  /// times its condition.
  double tol = 1e-10;
  int max_iter = 2000;  ///< the most iterations
  /// For the solves with K - target M. Their `tol` is lowered to that above.
  SolverOptions linear = {.method = Method::lu};
  /// Vectors to start from, such as those of a search that was stopped.
  std::vector<DistributedVector> guess = {};
  /// Called on all ranks with the pairs so far, at each restart. It stops the search by returning
  /// false.
  std::function<bool(const ComplexEigenResult&)> monitor = {};
};

/// The solutions of K x = lambda M x that are nearest to a target, for any K and M: neither need be
/// symmetric or definite, and M may be singular. A multiple eigenvalue comes as often as it has
/// vectors. The conditions count as for `eigensolve`. Collective.
ComplexEigenResult eigensolve_near(const Matrix& k, const Matrix& m,
                                   const NearOptions& options = {});

}  // namespace milpa
