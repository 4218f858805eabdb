#pragma once

#include <optional>

#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/scaler.hpp>

#include "numbered.hpp"

namespace milpa::aztec {

/// What a matrix's name keeps between solves. Members are collective.
///
/// A scaling overwrites the caller's matrix, and in Aztec 1.0 its right-hand side too. So a setup
/// remembers what it left in them, and knows them when they come back.
class Setup {
 public:
  /// The setup of this name. Only the latest few are kept whole, unless `keep`; another is made
  /// again if it is asked for.
  static std::shared_ptr<Setup> named(int name, bool keep);

  /// Takes the caller's matrix and right-hand side, and scales the matrix in place. `b` may be
  /// null.
  void take(const Numbered& numbered, const double* b, int pre_calc, Scaling scaling);

  const Matrix& matrix() const { return matrix_.value(); }
  /// These are kept for as long as `pre_calc` and the options allow.
  LinearSolver& solver(const SolverOptions& options, int output);
  const Preconditioner& preconditioner(const SolverOptions& options);

  /// Solves the system that was taken, with a solver for the scaled one.
  SolveResult solve(Solver& scaled, const Numbered& numbered, double* x, double* b,
                    bool overwrites_b);

 private:
  void drop_factors();

  std::optional<Matrix> matrix_;
  std::optional<LinearSolver> solver_;
  std::unique_ptr<Preconditioner> preconditioner_;
  SolverOptions preconditioner_options_;
  int output_ = AZ_none;

  std::optional<Scaler> scaler_;
  std::size_t scaled_values_ = 0;         // a hash of the caller's val, as it was left
  std::vector<double> given_b_, left_b_;  // under a scaling

  bool has_been_used_ = false, is_kept_ = false, lost_scaling_ = false;
};

}  // namespace milpa::aztec
