#pragma once

#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::detail {

/// What earlier solves have left in a LinearSolver. A resumed loop needs it to go on with the same
/// bits.
struct SetupHistory {
  int attempt = 0;           // in the plan of `auto`
  int made = 0, filled = 0;  // how often a preconditioner was made anew, and was made or refreshed
  bool stale = false;        // the next solve will refresh it
  bool leaves_failures = false;  // to the caller, who has a way out, and tries nothing dearer

  /// Local.
  static SetupHistory of(const LinearSolver& solver);
  /// What `auto` is to know beyond the matrix. Local.
  static SystemFacts& facts_of(LinearSolver& solver);

  /// Collective. Does this attempt's setup for the matrix's present values, as a solve would.
  static void repeat(LinearSolver& solver, int attempt);
};

}  // namespace milpa::detail
