#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/iteration/driver.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/scaler.hpp>

namespace milpa {

struct LinearSolver::Setup {
  explicit Setup(const Matrix& matrix) : a(matrix) {}

  const Matrix& a;
  std::optional<Scaler> scaler;
  std::optional<Matrix> scaled;
  Index scaled_revision = 0, factored_revision = 0;
  detail::Plan plan;
  int attempt = 0;
  std::unique_ptr<Preconditioner> preconditioner;
  std::unique_ptr<KrylovSolver> method;
  SolverOptions built_for;  // the attempt of those two
  bool stale = false;

  const Matrix& system() const { return scaled ? *scaled : a; }

  void scale(Scaling scaling) {
    if (scaling == Scaling::none) return;
    if (stale || !scaler) scaler.emplace(a, scaling);
    const Index revision = detail::MatrixData::of(a).revision;
    if (!scaled) {
      scaled.emplace(scaler->scale(a));
    } else if (stale || revision != scaled_revision || a.null_space().size() != scaled->null_space().size()) {
      const Matrix fresh = scaler->scale(a);
      const detail::BlockCsr rows = detail::local_rows(fresh);
      detail::MatrixData::refill(*scaled, rows, rows.values.data());
      scaled->set_null_space(fresh.null_space());
      scaled->set_near_null_space(fresh.near_null_space());
    }
    scaled_revision = revision;
  }

  void prepare(int k) {
    attempt = k;
    const SolverOptions& choice = plan.attempts[k];
    const bool refresh = std::exchange(stale, false);
    // Taken out, so that a failed setup leaves nothing half made.
    std::unique_ptr<Preconditioner> m = std::move(preconditioner);
    std::unique_ptr<KrylovSolver> krylov = std::move(method);
    if (!m || !detail::same_preconditioner(built_for, choice)) {
      krylov.reset();
      m.reset();
      m = detail::make_preconditioner(system(), choice);
    } else if (refresh) {
      m->refresh();
    }
    const bool same_method = built_for.method == choice.method && built_for.reproducible == choice.reproducible &&
                             detail::same_recurrence(built_for, choice);
    // The direct solver has no iteration that could make up for old factors.
    const Index revision = detail::MatrixData::of(system()).revision;
    const bool changed = std::exchange(factored_revision, revision) != revision;
    if (!same_method || (changed && choice.method == Method::lu)) krylov.reset();
    method = krylov ? std::move(krylov) : detail::make_method(system(), *m, choice);
    preconditioner = std::move(m);
    built_for = choice;
  }

  // A resumed solve takes up the attempt that it was in, if the plan still has it.
  int first_attempt(const detail::SolveRun& run) const {
    if (run.saved == nullptr) return attempt;
    const detail::SolveRecord& old = run.saved->record;
    const bool same_plan = old.options.method == run.record.options.method &&
                           old.options.precond == run.record.options.precond &&
                           old.attempt < detail::count(plan.attempts);
    return same_plan ? old.attempt : 0;
  }

  // Runs one attempt. A failed setup counts as a breakdown.
  void try_attempt(int k, detail::SolveRun& run, const DistributedVector& b, DistributedVector& x) {
    SolveResult& result = run.record.result;
    const SolverOptions& choice = plan.attempts[k];
    run.record.attempt = k;
    run.has_fallback = k + 1 < detail::count(plan.attempts);
    run.patience = plan.attempts.back().method == Method::lu && !choice.reproducible
                       ? 1000
                       : std::max(choice.max_iter - result.iterations, 1000);
    const double start = MPI_Wtime();
    try {
      prepare(k);
    } catch (const SolveError& error) {
      result.status = Status::breakdown;
      result.message = error.what();
      result.method = choice.get("method");
      result.precond = choice.get("precond");
    }
    result.setup_seconds += MPI_Wtime() - start;
    if (!method) return;
    detail::Driver(*method, run, b, x).solve();
  }

  void run_plan(detail::SolveRun& run, const DistributedVector& b, DistributedVector& x) {
    SolveResult& result = run.record.result;
    int k = first_attempt(run);
    if (!plan.reason.empty() && run.saved == nullptr) {
      result.notes.push_back(fmt::format("auto chose {}: {}", detail::describe(plan.attempts[k]), plan.reason));
    }
    for (try_attempt(k, run, b, x); run.has_fallback; try_attempt(++k, run, b, x)) {
      result.notes.push_back(fmt::format(
          "auto moves on to {} at iteration {}: with {}, {}", detail::describe(plan.attempts[k + 1]), result.iterations,
          detail::describe(plan.attempts[k]), result.message.substr(0, result.message.find(';'))));
      if (method && !(result.scaled_residual < result.history.front())) x.fill(0);
      run.saved = nullptr;
    }
  }
};

LinearSolver::LinearSolver(Kept<Matrix> a, const SolverOptions& options)
    : Solver(a, options), setup_(std::make_unique<Setup>(a)) {
  detail::check_combination(options);
}

LinearSolver::~LinearSolver() = default;

void LinearSolver::refresh() { setup_->stale = true; }

void LinearSolver::set_options(const SolverOptions& changed) {
  if (changed == options()) return;
  detail::check_combination(changed);
  const bool same_system = changed.scaling == options().scaling;
  replace_options(changed);
  if (!same_system) setup_ = std::make_unique<Setup>(setup_->a);
  setup_->plan = {};
  setup_->attempt = 0;
}

void LinearSolver::iterate(detail::SolveRun& run, DistributedVector& x) {
  const double start = MPI_Wtime();
  try {
    setup_->scale(options().scaling);
  } catch (const SolveError& error) {
    run.record.result.status = Status::breakdown;
    run.record.result.message = error.what();
    run.record.result.method = options().get("method");
    run.record.result.precond = options().get("precond");
    return;
  }
  if (setup_->plan.attempts.empty()) setup_->plan = detail::make_plan(setup_->system(), options());
  run.record.result.setup_seconds += MPI_Wtime() - start;
  if (!setup_->scaler) return setup_->run_plan(run, run.b, x);

  const Scaler& scaler = *setup_->scaler;
  run.unscale = [&](DistributedVector& y) { scaler.unscale_solution(y); };
  DistributedVector b = run.b;
  DistributedVector y = x;
  scaler.scale_rhs(b);
  scaler.scale_guess(y);
  setup_->run_plan(run, b, y);
  SolveResult& result = run.record.result;
  const bool one_sided = options().scaling != Scaling::sym_diag && options().scaling != Scaling::sym_row_sum;
  if (one_sided && !result.converged() && result.status != Status::stopped &&
      (result.method == "cg" || result.method == "minres")) {
    result.message = fmt::format("the scaling {} spoils the symmetry that {} needs; use sym_diag, or gmres",
                                 options().get("scaling"), result.method);
  }
  scaler.unscale_solution(y);
  op().remove_null_space(y);
  x = y;
}

SolveResult solve(const Matrix& a, const DistributedVector& b, DistributedVector& x, const SolverOptions& options) {
  return LinearSolver(a, options).solve(b, x);
}

}  // namespace milpa
