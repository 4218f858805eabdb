#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/newton.hpp>

namespace milpa {
namespace {

// Armijo's rule. On success x, r and its norm have moved; else nothing has.
bool line_search(NonlinearOperator& f, const DistributedVector& step, DistributedVector& x, DistributedVector& r,
                 double& size) {
  constexpr int most_halvings = 20;
  for (int halvings = 0; halvings <= most_halvings; ++halvings) {
    const double length = std::ldexp(1.0, -halvings);
    DistributedVector trial = x;
    const DistributedVector trial_r = f.residual(trial.add(-length, step));
    const double trial_size = norm(trial_r);
    if (!(trial_size <= (1 - 1e-4 * length) * size)) continue;
    x = trial;
    r = trial_r;
    size = trial_size;
    return true;
  }
  return false;
}

}  // namespace

void NewtonResult::require_converged() const {
  if (!converged()) throw SolveError("Newton's method did not converge: " + message);
}

NewtonResult newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options) {
  NewtonResult result;
  const auto end = [&](Status status, std::string message) {
    result.status = status;
    result.message = std::move(message);
    return result;
  };
  f.prepare(x);
  DistributedVector r = f.residual(x);
  double size = norm(r);
  result.history.push_back(size);
  if (!std::isfinite(size)) return end(Status::bad_parameter, "the residual of the first guess is not finite");

  std::optional<LinearSolver> solver;
  while (size > std::max(options.tol * result.history[0], options.absolute_tol)) {
    if (result.iterations == options.max_iter) {
      return end(Status::max_iterations, fmt::format("|F| is still {:.2g} after {} steps", size, result.iterations));
    }
    const Matrix& jacobian = f.jacobian(x);
    // F cannot be evaluated more exactly than this, so a guess that is already right ends here.
    if (size <= std::numeric_limits<double>::epsilon() * jacobian.norm_inf() * norm(x)) break;
    if (!solver) solver.emplace(jacobian, options.linear);
    solver->refresh();
    DistributedVector step(x.map());
    jacobian.remove_null_space(r);
    const SolveResult linear = solver->solve(r, step);
    result.linear_iterations += linear.iterations;
    if (!(linear.relative_residual < 0.5)) {
      if (linear.converged())
        return end(Status::breakdown, "the linear solves stop before they help; tighten their tolerance");
      return end(linear.status, "a linear solve failed: " + linear.message);
    }
    if (!line_search(f, step, x, r, size)) {
      return end(Status::breakdown, fmt::format("no step reduces |F| from {:.2g}; start nearer to the solution", size));
    }
    ++result.iterations;
    result.history.push_back(size);
  }
  return end(Status::converged, "");
}

}  // namespace milpa
