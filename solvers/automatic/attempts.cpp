// How `auto` moves through its plan. An attempt gives way when it fails, or when its forecast costs
// more than the next attempt would. Against the direct solver that is
//     needs * work > direct_work,
// for `needs` more iterations of `work` products each. An iterative successor starts from the best
// iterate so far.
#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/automatic/attempts.hpp>
#include <milpa/solvers/automatic/factory.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/driver.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>
#include <milpa/solvers/multigrid/negative_mass.hpp>

namespace milpa::detail {
namespace {

constexpr double never = std::numeric_limits<double>::infinity();
// An attempt that needs no more iterations than this goes on. Finding what a direct solve would
// cost takes as long.
constexpr double few_iterations = 150;
// What another iterative attempt is expected to take, with a stronger preconditioner that is dearer
// to apply.
constexpr double another_attempt = 1000;
constexpr double work_of_another = 10 * another_attempt;
// The direct solver's overhead is about ten times its arithmetic at this size. It then takes as
// long as the shifted multigrid does for a few waves.
constexpr double work_of_waves = 100;
// Up to this size, the analysis for the direct solver is cheap beside a run of many solves.
constexpr Index small_system = 50'000;
// What a direct solve costs besides its arithmetic.
constexpr double least_direct_work = 50;
// Forecasts are rough. The last attempt ends early only if it seems to need this many times the
// iterations left.
constexpr int hopeless_excess = 100;
// An attempt gets this many iterations before a stronger one replaces it, since convergence often
// speeds up.
constexpr int fair_trial = 100;

// Of an iterate, in a way that neither heavy rows nor a rising residual fool.
double badness(const DistributedOperator& a, const DistributedVector& b,
               const DistributedVector& x) {
  DistributedVector r(a.map());
  a.apply(x, r);
  r.add(-1, b);
  const DistributedVector& sizes = row_sums(*a.offers().entries);
  for (Local i = 0; i < r.size(); ++i) r[i] = sizes[i] > 0 ? r[i] / sizes[i] : 0;
  const double size = norm(r);
  return std::isnan(size) ? never : size;
}

// A row of zeros with a right-hand side has no solution, whatever is tried.
std::string impossible_row(const Matrix& a, const DistributedVector& b) {
  const DistributedVector& sizes = row_sums(a);
  Index row = std::numeric_limits<Index>::max();
  for (Local i = 0; i < b.size(); ++i)
    row = sizes[i] == 0 && b[i] != 0 ? std::min(row, a.map().global_entry(i)) : row;
  row = a.map().comm().min(row);
  if (row == std::numeric_limits<Index>::max()) return "";
  return fmt::format(
      "the matrix is singular: row {} is zero, but its right-hand side is not; check for missing "
      "equations or coefficients",
      row);
}

}  // namespace

Index Attempts::revision() const {
  return entries_ != nullptr ? MatrixData::of(*entries_).revision : 0;
}

// New values may have lost the symmetry or the diagonal that the plan rests on.
void Attempts::update_plan(const SolverOptions& options) {
  if (std::exchange(planned_revision_, revision()) == revision() && !plan_.attempts.empty()) return;
  SolverOptions for_any_tol = options;  // the iteration takes that from the solve's record
  for_any_tol.tol = SolverOptions{}.tol;
  Plan plan = recipe_ ? plan_with_recipe(for_any_tol) : make_plan(op_, for_any_tol, facts_);
  if (plan == plan_) return;
  stale_ = stale_ || !plan_.attempts.empty();
  plan_ = std::move(plan);
  attempt_ = 0;
}

// A resumed solve takes up the attempt that it was in, if the plan still has it.
int Attempts::saved_attempt(const SolveRun& run) const {
  const SolveRecord& old = run.saved->record;
  const bool same_plan =
      old.edition >= plan_edition && old.options.method == run.record.options.method &&
      old.options.precond == run.record.options.precond && old.attempt < count(plan_.attempts);
  return same_plan ? old.attempt : 0;
}

bool Attempts::outdated() const { return method_ && built_revision_ != revision(); }

bool Attempts::is_small_and_repeated() const {
  return facts_.is_repeated && !plan_.reason.empty() && fields_of(op_).size() > 1 &&
         op_.map().global_size() <= small_system;
}

// What `auto` takes only for speed must not cost a resumed run its bits.
std::unique_ptr<DirectFactor> Attempts::analysed() const {
  return make_direct_factor(*entries_, {.reproducible = plan_.attempts.back().reproducible,
                                        .lenient = !plan_.reason.empty(),
                                        .on_one_rank = is_small_and_repeated()});
}

void Attempts::set_up() {
  const SolverOptions& choice = plan_.attempts[attempt_];
  const bool direct = choice.method == Method::lu;
  // The direct solver has no iteration that could make up for old factors, and a recipe is called
  // for each new matrix.
  const bool refresh = std::exchange(stale_, false) || ((direct || recipe_) && outdated());
  // Taken out, so that a failed setup leaves nothing half made.
  std::unique_ptr<Preconditioner> m = std::move(preconditioner_);
  std::unique_ptr<KrylovSolver> krylov = std::move(method_);

  const bool is_new = !m || (recipe_ && refresh) || !same_preconditioner(built_for_, choice);
  if (is_new) {
    krylov.reset();
    m.reset();
    if (direct && !analysis_) analysis_ = analysed();
    if (recipe_) {
      m = std::make_unique<AnyPreconditioner>(recipe_(op_));
    } else {
      m = direct ? std::move(analysis_) : make_preconditioner(op_, choice);
    }
  }
  if (is_new ? direct : refresh) m->refresh();
  if (choice.reproducible && !direct && !plan_.reason.empty() && !m->independent_of_partition())
    fail<SolveError>("a part of {} depends on the partition, for this matrix", m->name());
  if (is_new || refresh) built_revision_ = revision();
  made_ += is_new ? 1 : 0;
  filled_ += is_new || refresh ? 1 : 0;

  const bool same_method = built_for_.method == choice.method &&
                           built_for_.reproducible == choice.reproducible &&
                           same_recurrence(built_for_, choice);
  method_ = krylov && same_method ? std::move(krylov) : make_method(op_, *m, choice);
  preconditioner_ = std::move(m);
  built_for_ = choice;
}

void Attempts::prepare(const SolverOptions& options, int attempt) {
  update_plan(options);
  attempt_ = attempt < count(plan_.attempts) ? attempt : 0;
  has_served_ = true;
  try {
    set_up();
  } catch (const SolveError&) {
    attempt_ = 0;
  }
}

double Attempts::direct_work() {
  if (plan_.attempts.back().method != Method::lu) return never;
  if (direct_work_) return *direct_work_;
  try {
    analysis_ = analysed();
    direct_work_ = analysis_->predicted_work();
  } catch (const SolveError&) {
    direct_work_ = never;
  }
  return *direct_work_;
}

// The direct solver comes early if it is cheaper than the attempts before it are likely to be. -1
// if nothing is left.
int Attempts::next_attempt() {
  const int last = count(plan_.attempts) - 1;
  if (outdated()) return attempt_;
  if (attempt_ == last || leaves_it_to_the_caller()) return -1;
  int next = attempt_ + 1;
  if (is_for_waves(next) && !has_negative_mass(op_)) ++next;
  if (plan_.attempts[last].method != Method::lu) return next <= last ? next : -1;

  const bool needs_no_setup = plan_.attempts[attempt_].method == Method::cg &&
                              plan_.attempts[next].method == Method::fgmres &&
                              same_preconditioner(plan_.attempts[attempt_], plan_.attempts[next]);
  if (needs_no_setup || (is_for_waves(next) && op_.map().global_size() > small_system)) return next;
  if (next < last && direct_work() > (is_for_waves(next) ? work_of_waves : work_of_another))
    return next;
  return direct_work() < never ? last : -1;
}

// A field split that has served, and then fails, has met a Jacobian far from any solution. What
// else could solve with that costs far more than a shorter step does.
bool Attempts::leaves_it_to_the_caller() const {
  return facts_.has_way_out && has_served_ && op_.map().global_size() > small_system &&
         !plan_.reason.empty() && plan_.attempts[attempt_].precond == Precond::schur;
}

bool Attempts::is_for_waves(int attempt) const {
  return plan_.attempts[attempt].precond == Precond::shifted &&
         plan_.attempts.back().precond != Precond::shifted;
}

bool Attempts::exist() { return next_attempt() >= 0; }

bool Attempts::should_give_way(int done, double to_go, double work) {
  const SolveRecord& record = run_->record;
  // A forecast can keep promising. So the longer an attempt has taken, the longer it is taken to
  // need.
  // Under waves the residual stalls until each negative eigenvalue is found, so its rate says
  // nothing.
  if (is_for_waves(attempt_)) to_go = done;
  const double needs = std::max(to_go, done / 2.0);
  if (needs <= few_iterations) return false;
  const int next = next_attempt();
  const double allowed = record.options.max_iter - record.result.iterations;
  if (next < 0 && leaves_it_to_the_caller()) return needs > another_attempt / 2;
  if (next < 0) return done >= another_attempt && to_go > hopeless_excess * allowed;
  if (next == attempt_ || is_for_waves(next)) return true;
  if (plan_.attempts[next].method == Method::lu)
    return needs > allowed || needs * work > direct_work();
  const bool ends_directly = direct_work() < never;
  return needs > (ends_directly ? another_attempt : std::max(allowed, another_attempt)) &&
         done >= fair_trial;
}

// Of many solves with a small matrix of several fields, the later ones are direct if even a new
// factorization for each would cost less than this one did.
void Attempts::prefer_cheaper_direct(SolveRun& run) {
  const int last = count(plan_.attempts) - 1;
  if (attempt_ == last) return;
  SolveResult& result = run.record.result;
  const double work = (result.iterations - run.record.attempt_start) *
                      (2 + KrylovContext::facts_of(*preconditioner_, {}).work);
  if (work < least_direct_work || work < least_direct_work + direct_work()) return;
  result.notes.push_back(
      fmt::format("auto takes {} from here on, which costs less than {} iterations",
                  describe(plan_.attempts[last]), result.iterations));
  attempt_ = last;
}

// A failed setup counts as a breakdown.
void Attempts::try_attempt(SolveRun& run, const DistributedVector& b, DistributedVector& x) {
  SolveResult& result = run.record.result;
  const SolverOptions& choice = plan_.attempts[attempt_];
  run.record.attempt = attempt_;
  const double start = MPI_Wtime();
  try {
    const TimedPart timed(this, attempt_, [&] { return "setup of " + describe(choice); });
    set_up();
  } catch (const SolveError& error) {
    result.status = Status::breakdown;
    result.message = error.what();
    result.method = choice.get("method");
    result.precond = choice.get("precond");
    run.gave_way = run.alternatives != nullptr && run.alternatives->exist();
  }
  result.setup_seconds += MPI_Wtime() - start;
  if (method_) Driver(*method_, run, b, x).solve();
}

void Attempts::solve(SolveRun& run, const DistributedVector& b, DistributedVector& x) {
  SolveResult& result = run.record.result;
  const double start = MPI_Wtime();
  update_plan(run.record.options);
  result.setup_seconds += MPI_Wtime() - start;
  if (run.saved != nullptr) attempt_ = saved_attempt(run);
  if (plan_.reason.empty()) return try_attempt(run, b, x);

  result.message = as_matrix(op_) != nullptr ? impossible_row(*entries_, b) : "";
  if (!result.message.empty()) return;
  run_ = &run;
  run.alternatives = this;
  if (run.saved == nullptr) {
    result.notes.push_back(
        fmt::format("auto chose {}: {}", describe(plan_.attempts[attempt_]), plan_.reason));
    if (largest_magnitude(op_.map().comm(), x.data(), x.size()) > 0) run.best = x;
  }

  const auto keep_best = [&] {
    const DistributedVector best = run.best.value_or(DistributedVector(op_.map()));
    if (badness(op_, b, x) > badness(op_, b, best)) x = best;
    run.best = x;
    run.record.sound_error = 0;
  };

  for (try_attempt(run, b, x); run.gave_way; try_attempt(run, b, x)) {
    const int next = next_attempt();
    const std::string why = result.message.substr(0, result.message.find(';'));
    stale_ = next == attempt_;
    result.notes.push_back(
        stale_ ? fmt::format("auto renews the preconditioner at iteration {}, as {}",
                             result.iterations, why)
               : fmt::format("auto moves on to {} at iteration {}: with {}, {}",
                             describe(plan_.attempts[next]), result.iterations,
                             describe(plan_.attempts[attempt_]), why));
    keep_best();
    // A guess could only add its rounding.
    if (plan_.attempts[next].method == Method::lu) x.fill(0);
    attempt_ = next;
    run.saved = nullptr;
  }

  has_served_ = has_served_ || result.converged();
  if (result.converged() && is_small_and_repeated()) prefer_cheaper_direct(run);
  if (result.converged() || result.status == Status::stopped) return;
  if (result.status != Status::max_iterations || attempt_ > 0) keep_best();
  if (direct_work_ == never)
    result.message += "; the matrix is too large for auto to try a direct solve";
}

}  // namespace milpa::detail
