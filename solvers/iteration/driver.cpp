// The loop around every Krylov method. A recurrence updates its own residual, which rounding draws
// away from b - A x (Greenbaum, SIAM J. Matrix Anal. Appl. 18, 1997). So when
//     the method's estimate <= tol * tightening,
// the driver recomputes b - A x, and tests that. If the test fails, the recurrence restarts from
// the true residual, or goes on to a tighter target. If that brings no progress several times,
// rounding allows no more.
#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/driver.hpp>
#include <milpa/solvers/iteration/forecast.hpp>
#include <milpa/solvers/iteration/saved_recurrence.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa {
namespace detail {
namespace {

constexpr int most_stalls = 3;
// Iterations; a rate from fewer says little.
constexpr int forecast_every = 20, first_forecast = 40;
// Far below the residual at its start, a recurrence follows only its own rounding errors.
// That of GMRES stalls sooner, as its basis is no more orthogonal than this.
constexpr double exhausted = 1e-17, basis_exhausted = 1e-14;
// Rows that differ in size by more than this get weights, or the small ones would be solved last
// and worst.
constexpr double uneven_rows = 1e4;
constexpr int least_exponent = -1000;  // of the residual's unit, whose inverse must be finite

std::shared_ptr<const DistributedVector> even_out_rows(const Matrix& a) {
  const DistributedVector& sizes = row_sums(a);
  double least = std::numeric_limits<double>::infinity();
  for (Local i = 0; i < sizes.size(); ++i) least = sizes[i] > 0 ? std::min(least, sizes[i]) : least;
  if (a.norm_inf() <= uneven_rows * a.map().comm().min(least)) return nullptr;
  auto weights = std::make_shared<DistributedVector>(a.map(), 1);
  for (Local i = 0; i < sizes.size(); ++i)
    (*weights)[i] = std::isnormal(sizes[i]) ? 1 / sizes[i] : 1;
  return weights;
}

const char* advice_on_slowness(const DistributedOperator& op, bool needs_symmetry,
                               const PreconditionerFacts& facts) {
  const Matrix* a = as_matrix(op);
  const bool is_made_symmetric = facts.symmetrizer || facts.dirichlet_rows;
  if (needs_symmetry && a != nullptr && !is_made_symmetric && !a->is_symmetric())
    return "this method needs a symmetric matrix, and this one is not; try gmres, or else raise "
           "max_iter";
  return "raise max_iter, or try a stronger preconditioner (amg, or ilu with more fill)";
}

}  // namespace

Driver::Driver(KrylovSolver& method, SolveRun& run, const DistributedVector& b,
               DistributedVector& x)
    : method_(method),
      run_(run),
      result_(run.record.result),
      b_(b),
      x_(x),
      meter_(method.op(), method.context(), b, run, method.estimates_error()),
      facts_(method.context().facts()) {}

void Driver::solve() {
  const TimedPart timed(&method_, run_.record.attempt, [this] { return method_.name(); });
  begin();
  while (!status_) {
    notify();
    if (stop_) {
      end(Status::stopped,
          fmt::format("stopped on request after {} iterations", result_.iterations));
    } else if (result_.iterations >= run_.record.options.max_iter) {
      end(Status::max_iterations,
          fmt::format("{} iterations were not enough; {}", result_.iterations,
                      advice_on_slowness(method_.op(), method_.needs_symmetry(), facts_)));
    } else if (should_give_way()) {
      end(Status::max_iterations, "it converged too slowly, or not at all");
    } else {
      advance();
    }
  }

  const bool failed = status_ != Status::converged && status_ != Status::stopped;
  run_.gave_way = failed && result_.iterations < run_.record.options.max_iter &&
                  run_.alternatives != nullptr && run_.alternatives->exist();
  if (!run_.gave_way) notify();
  x_ = current();
}

// The iterate: x, plus what the method has not yet added to it.
const DistributedVector& Driver::current() {
  if (!method_.has_pending_update()) return x_;
  if (current_ && current_at_ == result_.iterations) return *current_;
  current_at_ = result_.iterations;
  DistributedVector& x = *(current_ = x_);
  method_.add_pending_update(x);
  return x;
}

const DistributedVector& Driver::users_solution() {
  if (!run_.unscale) return current();
  unscaled_ = current();
  run_.unscale(*unscaled_);
  return *unscaled_;
}

void Driver::end(Status status, std::string message) {
  if (status != Status::converged && meter_.verify(current())) status = Status::converged;
  // Pressed for more on a singular matrix, a recurrence breaks down. Its estimate of the error then
  // means little.
  const double tol = run_.record.options.tol;
  const bool good_enough =
      meter_.terms && meter_.accuracy.residual <= tol && meter_.accuracy.backward_error <= tol;
  if (status == Status::breakdown && good_enough && run_.alternatives == nullptr)
    status = Status::converged;
  if (status == Status::converged && automatic())
    explain_acceptance(meter_.accuracy, run_.record.options.tol, result_);

  if (facts_.singular && status == Status::converged)
    result_.warnings.emplace_back(
        "the matrix is singular to working precision, so this may be one of many solutions");
  if (facts_.singular && (status == Status::breakdown || status == Status::loss_of_precision))
    message =
        "the matrix is singular, and the right-hand side is not in its range; check for missing "
        "constraints";
  result_.history_scale = meter_.test.reference_over_load(x_);
  status_ = result_.status = status;
  result_.message = status == Status::converged ? "" : std::move(message);
}

// Solves the rows that have only a diagonal. Their columns then no longer matter, since x stays as
// it is there.
void Driver::settle_dirichlet_rows() {
  const DistributedVector diagonal = as_matrix(method_.op())->diagonal();
  const double tested = result_.scaled_residual;
  for (const Local i : *facts_.dirichlet_rows) x_[i] += meter_.residual[i] / diagonal[i];
  std::optional<TermSizes> terms = std::move(meter_.terms);
  meter_.measure_residual(current());
  for (const Local i : *facts_.dirichlet_rows) meter_.residual[i] = 0;
  if (terms) meter_.terms.emplace(std::move(*terms));
  result_.scaled_residual = tested;
}

// Starts the recurrence from the residual that was last measured. The method works in units of that
// residual's size, a power of two, so that no scale of A or b can make its inner products overflow.
void Driver::restart(bool after_exact_solve) {
  KrylovContext& context = method_.context();
  x_ = current();
  method_.forget();
  if (!std::isfinite(meter_.residual_norm)) {
    return end(Status::breakdown,
               "the residual is not finite; check the matrix, or try another preconditioner");
  }

  const bool settles =
      facts_.dirichlet_rows && method_.needs_symmetry() && as_matrix(method_.op()) != nullptr;
  if (settles) settle_dirichlet_rows();
  // What passes for rounding may be the whole residual of unknowns in small units. An exact solve
  // can afford to keep it.
  const bool drops =
      !after_exact_solve && meter_.terms && meter_.accuracy.backward_error > rounding_floor;
  if (drops) meter_.terms->drop_rounding(meter_.residual);
  const double plain = settles || drops
                           ? context.sums.norm(meter_.residual.data(), meter_.residual.size())
                           : meter_.residual_norm;

  context.weigh(meter_.residual);
  const double size =
      context.weights ? context.sums.norm(meter_.residual.data(), meter_.residual.size()) : plain;
  if (size == 0)
    return end(Status::loss_of_precision,
               "nothing but rounding is left of the residual; loosen tol");
  run_.record.unweighting = plain / size;
  if (meter_.terms) aim(plain);

  context.unit = std::ldexp(1.0, std::max(std::ilogb(size), least_exponent));
  const double scale = method_.takes_scaled_system() ? 1 / context.unit : 1;
  meter_.residual *= scale;
  method_.start(meter_.residual, scale * size);
  run_.record.resumable = true;
}

// The method's own residual, now of this size, is to fall by as much as the worst measure must, and
// a little more.
void Driver::aim(double residual_norm) {
  constexpr double margin = 0.5;
  constexpr double longest_leap = 1e-6;  // the measures are taken again after at most this fall
  const double tol = run_.record.options.tol;
  const double fall = std::clamp(margin * tol / meter_.accuracy.worst(), longest_leap, margin);
  if (tol > 0)
    run_.record.tightening = fall * ratio(residual_norm, meter_.test.reference(x_)) / tol;
}

void Driver::choose_weights() {
  KrylovContext& context = method_.context();
  const Matrix* matrix = as_matrix(method_.op());
  context.weights = nullptr;
  if (!method_.takes_scaled_system()) return;
  if (method_.needs_symmetry()) {
    context.weights = facts_.symmetrizer;
  } else if (automatic() && matrix != nullptr && !facts_.identity) {
    context.weights = facts_.fair_weights ? facts_.fair_weights : even_out_rows(*matrix);
  }
}

void Driver::begin() {
  SolveRecord& record = run_.record;
  const SavedSolve* saved = std::exchange(run_.saved, nullptr);
  if (method_.context().preconditioner.needs_flexible_method() && !method_.is_flexible()) {
    fail("the preconditioner {} changes from step to step, which {} does not allow; use fgmres",
         method_.context().preconditioner.name(), method_.name());
  }
  method_.forget();
  method_.op().remove_null_space(x_);
  choose_weights();
  result_.method = method_.name();
  result_.precond = method_.context().preconditioner.name();
  result_.levels = facts_.levels;
  result_.error_estimate.reset();

  record.weighted = method_.context().weights != nullptr;
  const bool restored = saved != nullptr && restore(*saved);
  if (!restored) {
    record.resumable = false;
    record.attempt_start = result_.iterations;
    record.stalls = 0;
    record.best_verified = record.amplification = 0;
    record.tightening = 1;
  }
  record.edition = solver_edition;

  const bool passes = meter_.verify(current());
  if (result_.history.empty()) result_.history.push_back(meter_.accuracy.residual);
  result_.recursive_residual = result_.true_residual;
  // A recurrence that goes on must end where it would have, which is when its own estimate passes
  // too.
  if (passes && (!restored || result_.history.back() <= record.options.tol * record.tightening))
    return end(Status::converged, "");
  if (restored) return;
  if (meter_.terms && meter_.accuracy.residual <= record.options.tol &&
      meter_.accuracy.backward_error <= rounding_floor && !meter_.accuracy.error)
    return end(Status::converged, "");
  restart();
}

bool Driver::restore(const SavedSolve& saved) {
  const SolveRecord& old = saved.record;
  if (old.options.scaling != run_.record.options.scaling) run_.record.initial_norm = 0;
  const std::string reason = why_recurrence_differs(saved, run_.record, method_.op(),
                                                    method_.context().preconditioner, facts_);
  if (!reason.empty()) {
    if (run_.record.initial_norm == 0) run_.record.initial_norm = norm(b_);
    result_.notes.push_back(
        fmt::format("{} restarts from the iterate saved at iteration {}, towards the original "
                    "target, because {}",
                    result_.method, result_.iterations, reason));
    return false;
  }
  if (!old.resumable) return false;

  load_recurrence(saved, [this] { return method_.full_state(); });
  if (old.options.tol != run_.record.options.tol || old.options.conv != run_.record.options.conv) {
    run_.record.tightening = 1;
    run_.record.best_verified = run_.record.stalls = 0;
  }
  x_ = saved.vectors.at(saved.vectors.contains("x_base") ? "x_base" : "x");
  return true;
}

bool Driver::is_exhausted(const KrylovSolver::Step& step) const {
  const bool has_basis = automatic() && method_.estimates_error() && !method_.needs_symmetry();
  return step.residual < (has_basis && method_.takes_scaled_system() ? basis_exhausted : exhausted);
}

void Driver::advance() {
  SolveRecord& record = run_.record;
  KrylovSolver::Step step = method_.step(x_);
  if (!method_.takes_scaled_system()) step.residual /= method_.context().unit;
  if (step.failure != nullptr || !std::isfinite(step.residual)) {
    record.resumable = false;
    return end(Status::breakdown, step.failure != nullptr
                                      ? step.failure
                                      : "the residual is not finite; the matrix may be singular, "
                                        "or the preconditioner unstable");
  }

  ++result_.iterations;
  record.resumable = !step.restart;
  record.amplification = std::max(record.amplification, step.amplification);
  result_.recursive_residual = step.residual * method_.context().unit * record.unweighting;
  if (meter_.test.needs_vectors()) {
    meter_.measure_residual(current());
    result_.recursive_residual = result_.true_residual;
    result_.history.push_back(result_.scaled_residual);
  } else {
    result_.history.push_back(ratio(result_.recursive_residual, meter_.test.reference(x_)));
  }

  const bool hopeful =
      result_.history.back() <= record.options.tol * record.tightening || is_exhausted(step);
  if (hopeful && automatic()) return judge_accuracy(step);
  if (hopeful || step.restart) judge_by_name(step, hopeful);
}

void Driver::judge_by_name(const KrylovSolver::Step& step, bool hopeful) {
  SolveRecord& record = run_.record;
  if (automatic()) {
    meter_.measure_residual(current());
  } else if (meter_.verify(current())) {
    return end(Status::converged, "");
  }
  if (hopeful && method_.context().weights && !step.restart) {
    // The method may be right about its weighted residual, and only the weights' effect has
    // changed.
    const double size = meter_.weighted_norm();
    record.unweighting = meter_.residual_norm / size;
    if (size <= 2 * step.residual * method_.context().unit) return;
  }
  if (hopeful) {
    const bool progress =
        record.stalls == 0 || result_.scaled_residual < 0.5 * record.best_verified;
    record.stalls = progress ? 1 : record.stalls + 1;
    if (progress) record.best_verified = result_.scaled_residual;
    if (record.stalls > most_stalls) return end_at_floor();
  }
  restart();
}

// On a singular matrix the estimated error never falls, and the attempt to reduce it sends x far
// along a null vector. The solve then goes back to the last iterate whose residual was sound.
bool Driver::ran_into_null_space() {
  constexpr double far = 100;
  SolveRecord& record = run_.record;
  const double tol = record.options.tol;
  if (meter_.accuracy.residual <= tol && meter_.accuracy.backward_error <= tol &&
      meter_.accuracy.error > tol) {
    if (record.sound_error > 0 && run_.best && norm(current()) > far * norm(*run_.best))
      return false;
    run_.best = current();
    record.sound_error = meter_.accuracy.error.value_or(0);
    return false;
  }
  if (meter_.accuracy.residual <= tol || record.sound_error == 0 || !run_.best ||
      !(norm(current()) > far * norm(*run_.best)))
    return false;
  method_.forget();
  x_ = *run_.best;
  meter_.measure_residual(current());
  meter_.accuracy.backward_error = TermSizes(method_.op(), x_, &b_).backward_error(meter_.residual);
  result_.error_estimate = meter_.accuracy.error = record.sound_error;
  facts_.singular = true;
  return true;
}

void Driver::judge_accuracy(const KrylovSolver::Step& step) {
  meter_.measure_residual(current());
  meter_.measure_accuracy(current());
  if (ran_into_null_space() || meter_.only_rounding_is_left(current()))
    return end(Status::converged, "");
  const bool drifted = meter_.weighted_norm() > 2 * step.residual * method_.context().unit;
  const Verdict verdict = judge(meter_.accuracy, drifted, run_.record);
  if (verdict == Verdict::converged) return end(Status::converged, "");
  if (verdict == Verdict::out_of_reach) return end_at_floor();
  if (verdict == Verdict::restart || step.restart || is_exhausted(step))
    return restart(step.residual == 0);
  aim(result_.recursive_residual);
}

void Driver::end_at_floor() {
  end(Status::loss_of_precision,
      fmt::format(
          "rounding holds the true residual at {:.2g}, above the tolerance {:g}; the matrix is "
          "singular or too ill-conditioned{}",
          automatic() ? std::max(meter_.accuracy.residual, meter_.accuracy.backward_error)
                      : result_.scaled_residual,
          run_.record.options.tol,
          automatic() ? ", so check for missing constraints" : ", so loosen tol or try a scaling"));
}

bool Driver::should_give_way() const {
  const int done = result_.iterations - run_.record.attempt_start;
  if (run_.alternatives == nullptr || done == 0 || done % forecast_every != 0) return false;
  const bool is_early = done < first_forecast;
  if (is_early && !run_.alternatives->expects_steady_progress()) return false;
  const double to_go = iterations_to_go(
      run_.record, !is_early && method_.needs_symmetry() && method_.estimates_error());
  return run_.alternatives->should_give_way(done, to_go, 2 + facts_.work);
}

void Driver::notify() {
  if (run_.monitors().empty()) return;
  const TimedPart timed("monitors and checkpoints");
  const double start = MPI_Wtime();
  Progress progress(*this);
  for (const Monitor& monitor : run_.monitors()) monitor(progress);
  result_.monitor_seconds += MPI_Wtime() - start;
}

NamedVectors Driver::snapshot() {
  SolveRecord& record = run_.record;
  result_.status = status_.value_or(Status::stopped);
  NamedVectors vectors{{"x", &users_solution()}, {"b", &run_.b}};
  if (const auto& weights = run_.weights()) vectors.emplace_back("weights", &*weights);
  if (run_.best) vectors.emplace_back("best", &*run_.best);
  record.numbers.clear();
  if (!record.resumable) return vectors;
  if (vectors[0].second != &x_) vectors.emplace_back("x_base", &x_);
  save_recurrence(method_.full_state(), record, vectors);
  return vectors;
}

}  // namespace detail

const Communicator& Progress::comm() const { return driver_->b_.map().comm(); }
int Progress::iteration() const { return driver_->result_.iterations; }
double Progress::residual() const {
  return driver_->status_ ? driver_->result_.scaled_residual : driver_->result_.history.back();
}
std::optional<Status> Progress::status() const { return driver_->status_; }
const DistributedVector& Progress::solution() { return driver_->users_solution(); }
void Progress::stop() { driver_->stop_ = true; }

}  // namespace milpa
