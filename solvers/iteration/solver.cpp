#include <array>
#include <cmath>
#include <cstdio>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/free_motions.hpp>
#include <milpa/framework/matrix/lifting.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa {
namespace detail {
namespace {

// Why no x can pass the test, or nothing.
std::string obstacle(const Solver& solver, const DistributedVector& b, double b_norm,
                     const DistributedVector& x) {
  if (!std::isfinite(b_norm)) return "the right-hand side has an entry that is not finite";
  if (!std::isfinite(largest_magnitude(x.map().comm(), x.data(), x.size()))) {
    return "the initial guess has an entry that is not finite";
  }
  if (solver.options().conv == Conv::automatic) {
    const std::string why = solver.op().why_incompatible(b);
    return why.empty()
               ? why
               : "the system is singular: " + why +
                     "; add a constraint, balance the load, or project it with remove_null_space";
  }
  const double outside = size_in_null_space(solver.op(), b);
  if (outside <= std::max(solver.options().tol, 1e-14) * b_norm) return "";
  return fmt::format(
      "the system is singular and its load is incompatible: {:.2g} of the right-hand side lies in "
      "the null space; add a constraint, balance the load, or project it with remove_null_space",
      outside / b_norm);
}

double residual_norm(const DistributedOperator& a, const DistributedVector& b,
                     const DistributedVector& x) {
  DistributedVector r(a.map());
  guarded(a.map().comm(), [&] { a.apply(x, r); });
  return norm(r.add(-1, b));
}

}  // namespace

SolveResult SolveRun::execute(Solver& solver, const DistributedVector& b, DistributedVector& x,
                              const SavedSolve* saved) {
  const double start = MPI_Wtime();
  const DistributedOperator& a = solver.op();
  require_same_layout(a.map(), b.map(), "the operator and the right-hand side");
  require_same_layout(a.map(), x.map(), "the operator and the solution");
  if (&b == &x) fail("the solution cannot overwrite the right-hand side; pass two vectors");
  if (const auto lifted = lifted_if_marked(a, b)) return execute(solver, *lifted, x, saved);
  const TimedSolve timed;
  BoundaryMarks::drop(x);
  if (saved != nullptr && !solver.weights_ && saved->vectors.contains("weights")) {
    solver.set_weights(saved->vectors.at("weights"));
  }
  if (solver.options().conv == Conv::weighted && !solver.weights_)
    fail("the convergence test 'weighted' needs weights");

  const std::string fault =
      obstacle(solver, b, norm(b), saved != nullptr ? saved->vectors.at("x") : x);
  // What is left over of a load that balances comes from quadrature. A saved right-hand side is
  // without it already.
  const bool projects = fault.empty() && saved == nullptr &&
                        solver.options().conv == Conv::automatic && !a.null_space().empty();
  std::optional<DistributedVector> projected;
  if (projects) a.remove_null_space(projected.emplace(b));

  SolveRun run{solver, projects ? *projected : b, saved != nullptr ? saved->record : SolveRecord{},
               saved};
  run.record.options = solver.options();
  SolveResult& result = run.record.result;
  if (saved != nullptr) {
    x = saved->vectors.at("x");
    if (saved->vectors.contains("best")) run.best = saved->vectors.at("best");
    result.resumes.push_back(result.iterations);
  }
  const double b_norm = norm(run.b);
  if (projects) run.record.unbalanced = size_in_null_space(a, b);
  // It is orthogonal to the rest of b, and to every A x.
  const double unbalanced = run.record.unbalanced;
  const double given_norm = std::hypot(b_norm, unbalanced);
  if (projects && unbalanced > solver.options().tol * b_norm) {
    result.notes.push_back(
        fmt::format("the load balances but for {:.2g} of its norm, which was taken out of it, and "
                    "stays in the residual",
                    unbalanced / given_norm));
  }
  result.status = Status::bad_parameter;
  result.message = fault;
  if (fault.empty()) {
    if (b_norm == 0) x.fill(0);
    solver.iterate(run, x);
  }
  if (given_norm != 0)
    result.relative_residual = std::hypot(residual_norm(a, run.b, x), unbalanced) / given_norm;
  result.solve_seconds = MPI_Wtime() - start - result.setup_seconds - result.monitor_seconds;
  result.parts = timed.parts();
  return result;
}

bool same_recurrence(SolverOptions a, const SolverOptions& b) {
  a.tol = b.tol;
  a.max_iter = b.max_iter;
  a.conv = b.conv;
  a.reproducible = b.reproducible;
  a.method = b.method;  // these two are compared by what they came to
  a.precond = b.precond;
  return a == b;
}

}  // namespace detail

std::string to_string(Status status) {
  constexpr std::array names{"converged",         "max_iterations", "breakdown",
                             "loss_of_precision", "bad_parameter",  "stopped"};
  return names.at(static_cast<std::size_t>(status));
}

void SolveResult::require_converged() const {
  if (!converged()) throw SolveError("the solve did not converge: " + message);
}

Monitor print_residuals(int every) {
  return [every](Progress& progress) {
    const std::optional<Status> status = progress.status();
    if (progress.comm().rank() != 0 ||
        (!status && (every <= 0 || progress.iteration() % every != 0)))
      return;
    fmt::print("iteration {:5}  residual {:.6e}{}\n", progress.iteration(), progress.residual(),
               status ? "  " + to_string(*status) : "");
    std::fflush(stdout);
  };
}

Solver::Solver(const DistributedOperator& a, const SolverOptions& options)
    : operator_(a), options_(options) {
  detail::require_same_layout(a.map(), operator_.column_map(),
                              "the rows and the columns of the operator");
  detail::check_options(options);
}

void Solver::replace_options(const SolverOptions& options) {
  detail::check_options(options);
  options_ = options;
}

SolveResult Solver::solve(const DistributedVector& b, DistributedVector& x) {
  return detail::SolveRun::execute(*this, b, x, nullptr);
}

Solver& Solver::add_monitor(Monitor monitor) {
  monitors_.push_back(std::move(monitor));
  return *this;
}

Solver& Solver::set_weights(const DistributedVector& weights) {
  detail::require_same_layout(op().map(), weights.map(), "the operator and the weights");
  weights_ = weights;
  return *this;
}

}  // namespace milpa
