// The linear solves J step = r of Newton's method. An old preconditioner is kept for the new J
// while its
//     pace = iterations / digits asked for
// stays within `tolerated_slowdown` of the pace that it had when it was new.
#include <cmath>

#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/solvers/automatic/setup_history.hpp>
#include <milpa/solvers/nonlinear/corrections.hpp>

namespace milpa::detail {
namespace {

// A setup costs about as much as a solve, so it pays once the iterations have doubled.
constexpr double tolerated_slowdown = 2;
// An inexact step still lowers |F|, so a solve that has not converged serves if it got this far.
constexpr double useful_residual = 0.5;

}  // namespace

// A recipe may read anything, and an operator without entries is new at each iterate.
bool Corrections::keeps_preconditioner() const {
  return !options_.preconditioner && !options_.matrix_free && options_.precondition_with == nullptr;
}

void Corrections::linearize(NonlinearOperator& f, const DistributedVector& x) {
  if (!keeps_preconditioner()) solver_.reset();
  Jacobian made(f, x, options_);
  jacobian_.emplace(std::move(made));
  at_ = x;
}

LinearSolver& Corrections::make_solver(const SolverOptions& options) {
  LinearSolver& solver = solver_.emplace(jacobian().op(), options, options_.preconditioner);
  SetupHistory::facts_of(solver) = facts;
  return solver;
}

void Corrections::solve_once(const DistributedVector& r, DistributedVector& step) {
  LinearSolver& solver = solver_.value();
  SetupHistory::facts_of(solver) = facts;
  const SetupHistory before = SetupHistory::of(solver);
  last = solver.solve(r, step);
  iterations += last.iterations;
  setup_seconds += last.setup_seconds;
  const SetupHistory after = SetupHistory::of(solver);
  if (after.made != before.made) {
    made_at_ = at_;
    filled_at_.reset();
  }
  if (after.filled - before.filled > after.made - before.made) filled_at_ = at_;

  // `auto` may renew a preconditioner under the scaling of an earlier Jacobian, which a resume
  // could not repeat.
  const bool renewed_by_itself =
      before.filled > 0 && !before.stale && after.filled != before.filled;
  if (options_.linear.scaling != Scaling::none && renewed_by_itself) solver.refresh();
}

bool Corrections::had_better_fail() const {
  return solver_ && SetupHistory::of(*solver_).leaves_failures;
}

void Corrections::save(NewtonState& state) const {
  const SetupHistory history = solver_ ? SetupHistory::of(*solver_) : SetupHistory{};
  state.numbers["linear"] = {static_cast<double>(iterations), fresh_pace_,
                             static_cast<double>(history.attempt), history.stale ? 1.0 : 0.0};
  if (!solver_ || !made_at_ || !keeps_preconditioner()) return;
  state.vectors.emplace_back("made_at", &*made_at_);
  if (filled_at_) state.vectors.emplace_back("filled_at", &*filled_at_);
}

void Corrections::restore(const NewtonState& state, NonlinearOperator& f) {
  const std::vector<double>& numbers = state.list("linear", 4);
  iterations = static_cast<int>(numbers[0]);
  fresh_pace_ = numbers[1];
  const DistributedVector* made_at = state.find("made_at");
  if (made_at == nullptr || !keeps_preconditioner()) return;
  linearize(f, made_at_.emplace(*made_at));
  LinearSolver& solver = make_solver(options_.linear);
  SetupHistory::repeat(solver, static_cast<int>(numbers[2]));
  if (const DistributedVector* filled_at = state.find("filled_at")) {
    linearize(f, filled_at_.emplace(*filled_at));
    solver.refresh();
    SetupHistory::repeat(solver, static_cast<int>(numbers[2]));
  }
  if (numbers[3] != 0) solver.refresh();
}

std::optional<DistributedVector> Corrections::solve(const DistributedVector& residual, double tol) {
  SolverOptions options = options_.linear;
  // Only the test `auto` says enough about the error for a loose tolerance to be safe.
  if (options.tol == SolverOptions{}.tol && options.conv == Conv::automatic)
    options.tol = std::max(tol, options.tol);
  options.tol = std::max(options.tol, jacobian().accuracy());
  if (!solver_) {
    make_solver(options);
    if (on_new_solver_) on_new_solver_(*solver_);
    made_at_.reset();
    fresh_pace_ = 0;
  }
  solver_->set_options(options);
  DistributedVector r = residual;
  BoundaryMarks::drop(r);
  jacobian().op().remove_null_space(r);

  DistributedVector step(r.map());
  solve_once(r, step);
  if (last.status == Status::stopped || (!last.converged() && had_better_fail()))
    return std::nullopt;
  if (!last.converged() && fresh_pace_ > 0 && keeps_preconditioner()) {
    solver_->refresh();
    fresh_pace_ = 0;
    step.fill(0);
    solve_once(r, step);
  }

  const double pace = (last.iterations + 1) / std::max(-std::log10(options.tol), 1.0);
  if (fresh_pace_ == 0) fresh_pace_ = pace;
  if (pace > tolerated_slowdown * fresh_pace_ && keeps_preconditioner()) {
    solver_->refresh();
    fresh_pace_ = 0;
  }
  if (!(last.relative_residual < useful_residual)) return std::nullopt;
  jacobian().constrain(residual, step);
  return step;
}

}  // namespace milpa::detail
