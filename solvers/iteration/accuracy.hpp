#pragma once

#include <algorithm>
#include <optional>

#include <milpa/solvers/iteration/solve_state.hpp>

// The convergence test `auto`. No one measure of an iterate is safe. A few heavy rows can hold all
// of |r| / |b|; a small backward error allows a large error if A is ill-conditioned; and the error
// itself can only be estimated. So all three must pass, or be as small as rounding lets them be.

namespace milpa::detail {

struct Accuracy {
  double residual = 0;        // relative, in the 2-norm
  double backward_error = 0;  // see backward_error.hpp
  // Relative: in the 2-norm, or in the mean of the rows if that is larger.
  std::optional<double> error;

  double worst() const { return std::max({residual, backward_error, error.value_or(0)}); }
};

enum class Verdict {
  converged,
  go_on,
  restart,       // the recurrence has drifted from the true residual
  out_of_reach,  // rounding allows no more, and that is not enough
};

/// Judges an iterate for which the method has claimed convergence, and keeps in the record how far
/// the solve has come. `drifted` says that the true residual is well above the method's own.
Verdict judge(const Accuracy& accuracy, bool drifted, SolveRecord& record);

/// Adds to a result what the user should know of a solution that was accepted above the tolerance.
void explain_acceptance(const Accuracy& accuracy, double tol, SolveResult& result);

}  // namespace milpa::detail
