#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/automatic/attempts.hpp>
#include <milpa/solvers/automatic/factory.hpp>
#include <milpa/solvers/automatic/without_entries.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/scaler.hpp>

namespace milpa {

struct LinearSolver::Setup {
  Setup(const AnyOperator& given, PreconditionerRecipe make) : op(given), recipe(std::move(make)) {}

  AnyOperator op;
  PreconditionerRecipe recipe;
  detail::SystemFacts facts;
  std::optional<Scaler> scaler;
  std::optional<Matrix> scaled;
  Index scaled_revision = 0;
  std::optional<detail::Attempts> attempts;
  bool stale = false;

  void scale(Scaling scaling) {
    if (scaling == Scaling::none) return;
    if (recipe || detail::as_matrix(op) == nullptr)
      detail::fail(
          "a scaling needs a Matrix, and takes no recipe for the preconditioner; use a Scaler");

    const Matrix& a = op;
    if (stale || !scaler) scaler.emplace(a, scaling);
    const Index revision = detail::MatrixData::of(a).revision;
    if (!scaled) {
      scaled.emplace(scaler->scale(a));
    } else if (stale || revision != scaled_revision ||
               a.null_space().size() != scaled->null_space().size()) {
      const Matrix fresh = scaler->scale(a);
      const detail::BlockCsr rows = detail::local_rows(fresh);
      detail::MatrixData::refill(*scaled, rows, rows.values.data());
      scaled->set_null_space(fresh.null_space());
      scaled->set_offers(fresh.offers());
    }
    scaled_revision = revision;
  }

  bool may_assemble() const {
    const Offers offers = op.offers();
    return offers.entries == nullptr && offers.assembled && !recipe;
  }

  void assemble() {
    attempts.reset();
    op = detail::assembled_operator(op);
  }

  // Returns whether the levels have ended the solve.
  bool try_levels(detail::SolveRun& run, DistributedVector& x) {
    const SolverOptions& options = run.record.options;
    const bool had_entries =
        run.saved != nullptr && !run.saved->record.result.precond.starts_with("levels");
    if (options.precond != Precond::automatic) {
      ready().solve(run, run.b, x);
      return true;
    }
    detail::EntriesInReserve reserve(op);
    if ((had_entries || !detail::has_positive_diagonal(op)) && reserve.exist()) return false;

    const DistributedVector guess = x;
    run.alternatives = &reserve;
    ready().solve(run, run.b, x);
    run.alternatives = nullptr;
    SolveResult& result = run.record.result;
    if (!std::exchange(run.gave_way, false)) return true;
    result.notes.push_back(fmt::format("auto assembles the matrix at iteration {}: without it, {}",
                                       result.iterations,
                                       result.message.substr(0, result.message.find(';'))));
    x = guess;
    return false;
  }

  detail::Attempts& ready() {
    if (!attempts) attempts.emplace(scaled ? AnyOperator(*scaled) : op, recipe, facts);
    if (std::exchange(stale, false)) attempts->refresh();
    return *attempts;
  }
};

LinearSolver::LinearSolver(const AnyOperator& a, const SolverOptions& options,
                           const PreconditionerRecipe& recipe)
    : Solver(a, options), setup_(std::make_unique<Setup>(a, recipe)) {
  detail::check_combination(options);
}

LinearSolver::~LinearSolver() = default;

void LinearSolver::refresh() { setup_->stale = true; }

void LinearSolver::set_options(const SolverOptions& changed) {
  if (changed == options()) return;
  detail::check_combination(changed);
  const bool same_system = changed.scaling == options().scaling;
  SolverOptions but_for_tol = changed;
  but_for_tol.tol = options().tol;
  const bool same_plan = but_for_tol == options();
  replace_options(changed);
  if (!same_system) {
    setup_->attempts.reset();
    setup_->scaled.reset();
    setup_->scaler.reset();
  }
  if (setup_->attempts && !same_plan) setup_->attempts->forget_plan();
}

void LinearSolver::iterate(detail::SolveRun& run, DistributedVector& x) {
  const bool may_assemble = setup_->may_assemble();
  if (may_assemble && !detail::needs_entries(options()) && setup_->try_levels(run, x)) return;
  const double start = MPI_Wtime();
  if (may_assemble) setup_->assemble();
  try {
    setup_->scale(options().scaling);
  } catch (const SolveError& error) {
    run.record.result.status = Status::breakdown;
    run.record.result.message = error.what();
    run.record.result.method = options().get("method");
    run.record.result.precond = options().get("precond");
    return;
  }
  run.record.result.setup_seconds += MPI_Wtime() - start;
  if (!setup_->scaler) return setup_->ready().solve(run, run.b, x);

  const Scaler& scaler = *setup_->scaler;
  run.unscale = [&](DistributedVector& y) { scaler.unscale_solution(y); };
  DistributedVector b = run.b;
  DistributedVector y = x;
  scaler.scale_rhs(b);
  scaler.scale_guess(y);
  setup_->ready().solve(run, b, y);
  SolveResult& result = run.record.result;
  const bool one_sided =
      options().scaling != Scaling::sym_diag && options().scaling != Scaling::sym_row_sum;
  if (one_sided && !result.converged() && result.status != Status::stopped &&
      (result.method == "cg" || result.method == "minres")) {
    result.message =
        fmt::format("the scaling {} spoils the symmetry that {} needs; use sym_diag, or gmres",
                    options().get("scaling"), result.method);
  }
  scaler.unscale_solution(y);
  op().remove_null_space(y);
  x = y;
}

std::unique_ptr<Preconditioner> LinearSolver::preconditioner_for(Kept<Matrix> a,
                                                                 const SolverOptions& options) {
  if (options.precond == Precond::automatic)
    detail::fail("preconditioner_for needs the option precond");
  detail::check_options(options);
  return detail::make_preconditioner(a, options);
}

std::unique_ptr<Solver> LinearSolver::method_for(Kept<DistributedOperator> a,
                                                 Kept<Preconditioner> m,
                                                 const SolverOptions& options) {
  if (options.method == Method::automatic || options.method == Method::lu)
    detail::fail(
        "with an operator or a preconditioner of your own, the method must be an iterative one, "
        "not {}",
        options.get("method"));
  if (options.scaling != Scaling::none) detail::fail("method_for does not scale; use a Scaler");
  return detail::make_method(a, m, options);
}

detail::SetupHistory detail::SetupHistory::of(const LinearSolver& solver) {
  SetupHistory history =
      solver.setup_->attempts ? solver.setup_->attempts->history() : SetupHistory{};
  history.stale = history.stale || solver.setup_->stale;
  return history;
}

detail::SystemFacts& detail::SetupHistory::facts_of(LinearSolver& solver) {
  return solver.setup_->facts;
}

void detail::SetupHistory::repeat(LinearSolver& solver, int attempt) {
  if (solver.setup_->may_assemble() && needs_entries(solver.options())) solver.setup_->assemble();
  solver.setup_->scale(solver.options().scaling);
  solver.setup_->ready().prepare(solver.options(), attempt);
}

SolveResult solve(const Matrix& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options) {
  return LinearSolver(a, options).solve(b, x);
}

SolveResult solve(const CoarsenableOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options) {
  return LinearSolver(a, options).solve(b, x);
}

SolveResult solve(const DistributedOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options, const PreconditionerRecipe& recipe) {
  return LinearSolver(a, options, recipe).solve(b, x);
}

}  // namespace milpa
