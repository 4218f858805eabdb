#pragma once

#include <milpa/solvers/linear_solver.hpp>

namespace milpa::detail {

/// The linear solves of Newton's method. It keeps a preconditioner from step to step for as long as that serves.
class Corrections {
 public:
  explicit Corrections(const SolverOptions& options) : options_(options) {}

  /// Collective. J^-1 r to within `tol`, unless the user has named another; nothing if the solve failed.
  std::optional<DistributedVector> solve(const Matrix& jacobian, DistributedVector r, double tol);
  /// Drops the preconditioner, and what `auto` has learnt.
  void start_afresh() { solver_.reset(); }

  int iterations = 0;
  SolveResult last{};

 private:
  SolverOptions options_;
  std::optional<LinearSolver> solver_;
  double fresh_pace_ = 0;  // iterations for each digit, when the preconditioner was new
};

}  // namespace milpa::detail
