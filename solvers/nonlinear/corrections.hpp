#pragma once

#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/nonlinear/jacobian.hpp>
#include <milpa/solvers/nonlinear/newton_state.hpp>

namespace milpa::detail {

/// The linear solves of Newton's method. It keeps a preconditioner from step to step for as long as
/// that serves.
class Corrections {
 public:
  /// Of the options it takes those for the linear solves.
  explicit Corrections(NewtonOptions options, std::function<void(Solver&)> on_new_solver = {})
      : options_(std::move(options)), on_new_solver_(std::move(on_new_solver)) {}

  /// Collective. The Jacobian at x, for the solves that follow.
  void linearize(NonlinearOperator& f, const DistributedVector& x);

  /// The last of those.
  const Jacobian& jacobian() const { return jacobian_.value(); }

  /// Collective. J^-1 r to within `tol`, unless the user has named another; nothing if it failed.
  std::optional<DistributedVector> solve(const DistributedVector& residual, double tol);

  /// Whether a shorter step is a better answer to trouble than anything that could be tried here.
  bool had_better_fail() const;

  /// Drops the preconditioner, and what `auto` has learnt.
  void start_afresh() { solver_.reset(); }

  /// A preconditioner is not saved, but the iterates that it was made at are. `restore` is
  /// collective, and makes it again.
  void save(NewtonState& state) const;
  void restore(const NewtonState& state, NonlinearOperator& f);

  SystemFacts facts{.is_jacobian = true};
  int iterations = 0;
  double setup_seconds = 0;
  SolveResult last{};

 private:
  void solve_once(const DistributedVector& r, DistributedVector& step);

  bool keeps_preconditioner() const;
  LinearSolver& make_solver(const SolverOptions& options);

  NewtonOptions options_;
  std::optional<Jacobian> jacobian_;
  std::function<void(Solver&)> on_new_solver_;
  // The present Jacobian, and those of the preconditioner.
  std::optional<DistributedVector> at_, made_at_, filled_at_;
  std::optional<LinearSolver> solver_;
  double fresh_pace_ = 0;  // iterations for each digit, when the preconditioner was new
};

/// Collective. Newton's method with the linear solver of an earlier run on the same Jacobian.
NewtonResult newton_with(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options,
                         Corrections& corrections);

/// Collective. As that, for options with bounds. It goes on from a saved state, if there is one.
NewtonResult newton_within_bounds(NonlinearOperator& f, DistributedVector& x,
                                  const NewtonOptions& options, Corrections& corrections,
                                  const NewtonState* saved);

}  // namespace milpa::detail
