#include <cmath>

#include <milpa/solvers/nonlinear/corrections.hpp>

namespace milpa::detail {
namespace {

// A setup costs about as much as a solve, so it pays once the iterations have doubled.
constexpr double tolerated_slowdown = 2;

}  // namespace

std::optional<DistributedVector> Corrections::solve(const Matrix& jacobian, DistributedVector r, double tol) {
  SolverOptions options = options_;
  // Only the test `auto` says enough about the error for a loose tolerance to be safe.
  if (options.tol == SolverOptions{}.tol && options.conv == Conv::automatic) options.tol = std::max(tol, options.tol);
  if (!solver_) {
    solver_.emplace(jacobian, options);
    fresh_pace_ = 0;
  }
  solver_->set_options(options);
  jacobian.remove_null_space(r);

  DistributedVector step(r.map());
  last = solver_->solve(r, step);
  iterations += last.iterations;
  if (!last.converged() && fresh_pace_ > 0) {
    solver_->refresh();
    fresh_pace_ = 0;
    step.fill(0);
    last = solver_->solve(r, step);
    iterations += last.iterations;
  }
  const double pace = (last.iterations + 1) / std::max(-std::log10(options.tol), 1.0);
  if (fresh_pace_ == 0) fresh_pace_ = pace;
  if (pace > tolerated_slowdown * fresh_pace_) {
    solver_->refresh();
    fresh_pace_ = 0;
  }
  if (!(last.relative_residual < 0.5)) return std::nullopt;
  return step;
}

}  // namespace milpa::detail
