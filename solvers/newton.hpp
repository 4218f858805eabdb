#pragma once

#include <string>
#include <vector>

#include <milpa/framework/nonlinear_operator.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// When Newton's method stops, and how it solves its linear systems.
struct NewtonOptions {
  /// On |F| relative to its first value, on each equation relative to its own terms, and on the estimated error.
  double tol = 1e-10;
  double absolute_tol = 0;  ///< on |F| itself; this alone is enough
  int max_iter = 50;
  SolverOptions linear = {};  ///< if their `tol` is left as it is, each step gets the one that it needs
};

/// How Newton's method went. It is the same on all ranks.
struct [[nodiscard]] NewtonResult {
  Status status = Status::max_iterations;
  std::string message;  ///< unless it converged: why
  int iterations = 0;
  int linear_iterations = 0;
  std::vector<double> history;  ///< |F| before the first step and after each

  /// Local.
  bool converged() const { return status == Status::converged; }
  /// Throws SolveError with the message, unless it converged. Local.
  void require_converged() const;
};

/// Solves F(x) = 0 from the guess x, with full steps while they lead somewhere, and else damped ones. Collective.
NewtonResult newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options = {});

}  // namespace milpa
