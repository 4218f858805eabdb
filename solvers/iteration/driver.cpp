// The loop around every Krylov method. A recurrence updates its own residual, which rounding draws away from b - A x
// (Greenbaum, SIAM J. Matrix Anal. Appl. 18, 1997). So when
//     the method's estimate <= tol * tightening,
// the driver recomputes b - A x, and tests that. If the test fails, the recurrence restarts from the true residual, or
// goes on to a tighter target. If that brings no progress several times, rounding allows no more.
#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/driver.hpp>
#include <milpa/solvers/iteration/forecast.hpp>

namespace milpa {
namespace detail {
namespace {

constexpr int most_stalls = 3;
constexpr int forecast_every = 20, first_forecast = 40;  // iterations; a rate from fewer says little
// Far below the residual at its start, a recurrence follows only its own rounding errors.
constexpr double exhausted = 1e-17;
// Rows that differ in size by more than this get weights, or the small ones would be solved last and worst.
constexpr double uneven_rows = 1e4;
constexpr int least_exponent = -1000;  // of the residual's unit, whose inverse must be finite

constexpr std::array drivers_names{"x", "b", "weights", "best", "x_base"};  // in a checkpoint

double ratio(double norm, double reference) { return norm == 0 ? 0 : norm / reference; }

std::shared_ptr<const DistributedVector> even_out_rows(const Matrix& a) {
  const DistributedVector& sizes = row_sums(a);
  double least = std::numeric_limits<double>::infinity();
  for (Local i = 0; i < sizes.size(); ++i) least = sizes[i] > 0 ? std::min(least, sizes[i]) : least;
  if (a.norm_inf() <= uneven_rows * a.map().comm().min(least)) return nullptr;
  auto weights = std::make_shared<DistributedVector>(a.map(), 1);
  for (Local i = 0; i < sizes.size(); ++i) (*weights)[i] = std::isnormal(sizes[i]) ? 1 / sizes[i] : 1;
  return weights;
}

const char* advice_on_slowness(const DistributedOperator& op, bool needs_symmetry, const PreconditionerFacts& facts) {
  const Matrix* a = as_matrix(op);
  const bool is_made_symmetric = facts.symmetrizer || facts.lone_rows;
  if (needs_symmetry && a != nullptr && !is_made_symmetric && !a->is_symmetric())
    return "this method needs a symmetric matrix, and this one is not; try gmres, or else raise max_iter";
  return "raise max_iter, or try a stronger preconditioner (amg, or ilu with more fill)";
}

}  // namespace

Driver::Driver(KrylovSolver& method, SolveRun& run, const DistributedVector& b, DistributedVector& x)
    : method_(method),
      run_(run),
      result_(run.record.result),
      b_(b),
      x_(x),
      residual_(b.map()),
      test_(method.op(), b, run),
      facts_(method.context().facts()) {}

void Driver::solve() {
  begin();
  while (!status_) {
    notify();
    if (stop_) {
      end(Status::stopped, fmt::format("stopped on request after {} iterations", result_.iterations));
    } else if (result_.iterations >= run_.record.options.max_iter) {
      end(Status::max_iterations, fmt::format("{} iterations were not enough; {}", result_.iterations,
                                              advice_on_slowness(method_.op(), method_.needs_symmetry(), facts_)));
    } else if (should_give_way()) {
      end(Status::max_iterations, "it converged too slowly, or not at all");
    } else {
      advance();
    }
  }

  const bool failed = status_ != Status::converged && status_ != Status::stopped;
  run_.gave_way = failed && result_.iterations < run_.record.options.max_iter && run_.alternatives != nullptr &&
                  run_.alternatives->exist();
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

// Recomputes b - A x, and its size as the test measures it.
void Driver::measure_residual() {
  const DistributedVector& x = current();
  terms_.reset();
  residual_norm_ = method_.context().residual(b_, x, residual_);
  if (run_.record.initial_norm == 0) run_.record.initial_norm = test_.initial_reference(residual_norm_, x);
  result_.true_residual = test_.norm(residual_, residual_norm_);
  result_.scaled_residual = ratio(result_.true_residual, test_.reference(x));
  accuracy_ = {result_.scaled_residual, 0, std::nullopt};
}

// The rest of the test `auto`. The error is (M A)^-1 M r, so M r and the method's amplification give its size.
void Driver::measure_accuracy() {
  const KrylovContext& context = method_.context();
  const DistributedVector& x = current();
  accuracy_.backward_error = terms_.emplace(method_.op(), x, &b_).backward_error(residual_);
  const bool has_estimate = method_.estimates_error() && std::isfinite(residual_norm_);
  // Before the first step only a real preconditioner gives M r the size of the error.
  if (has_estimate && (run_.record.amplification > 0 || !facts_.identity)) {
    DistributedVector r = residual_;
    DistributedVector z(r.map());
    context.weigh(r);
    context.precondition(r, z);
    const double amplification = run_.record.amplification > 0 ? run_.record.amplification : 1;
    double error = ratio(context.sums.norm(z.data(), z.size()), context.sums.norm(x.data(), x.size()));
    if (const Matrix* matrix = as_matrix(method_.op())) {  // unknowns in small units would not show in that
      terms_->make_relative(*matrix, z);
      const auto rows = static_cast<double>(z.map().global_size());
      error = std::max(error, ratio(context.sums.norm(z.data(), z.size()), std::sqrt(rows)));
    }
    error *= amplification;
    accuracy_.error = std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
  }
  result_.scaled_residual = std::isnan(accuracy_.residual) ? accuracy_.residual : accuracy_.worst();
  result_.error_estimate = accuracy_.error;
}

bool Driver::verify() {
  measure_residual();
  if (automatic() && result_.scaled_residual <= run_.record.options.tol) measure_accuracy();
  return result_.scaled_residual <= run_.record.options.tol;
}

// The norm of `residual_` as the method sees it.
double Driver::weighted_norm() {
  const KrylovContext& context = method_.context();
  if (!context.weights) return residual_norm_;
  DistributedVector r = residual_;
  context.weigh(r);
  return context.sums.norm(r.data(), r.size());
}

void Driver::end(Status status, std::string message) {
  if (status != Status::converged && verify()) status = Status::converged;
  // Pressed for more on a singular matrix, a recurrence breaks down. Its estimate of the error then means little.
  const double tol = run_.record.options.tol;
  const bool good_enough = terms_ && accuracy_.residual <= tol && accuracy_.backward_error <= tol;
  if (status == Status::breakdown && good_enough && run_.alternatives == nullptr) status = Status::converged;
  if (status == Status::converged && automatic()) explain_acceptance(accuracy_, run_.record.options.tol, result_);

  if (facts_.singular && status == Status::converged)
    result_.warnings.emplace_back("the matrix is singular to working precision, so this may be one of many solutions");
  if (facts_.singular && (status == Status::breakdown || status == Status::loss_of_precision))
    message = "the matrix is singular, and the right-hand side is not in its range; check for missing constraints";
  status_ = result_.status = status;
  result_.message = status == Status::converged ? "" : std::move(message);
}

// Solves the rows that have only a diagonal. Their columns then no longer matter, since x stays as it is there.
void Driver::settle_lone_rows() {
  const DistributedVector diagonal = as_matrix(method_.op())->diagonal();
  const double tested = result_.scaled_residual;
  for (const Local i : *facts_.lone_rows) x_[i] += residual_[i] / diagonal[i];
  std::optional<TermSizes> terms = std::move(terms_);
  measure_residual();
  for (const Local i : *facts_.lone_rows) residual_[i] = 0;
  if (terms) terms_.emplace(std::move(*terms));
  result_.scaled_residual = tested;
}

// Starts the recurrence from the residual that was last measured. The method works in units of that residual's size, a
// power of two, so that no scale of A or b can make its inner products overflow.
void Driver::restart(bool after_exact_solve) {
  KrylovContext& context = method_.context();
  x_ = current();
  method_.forget();
  if (!std::isfinite(residual_norm_)) {
    return end(Status::breakdown, "the residual is not finite; check the matrix, or try another preconditioner");
  }

  const bool settles = facts_.lone_rows && method_.needs_symmetry() && as_matrix(method_.op()) != nullptr;
  if (settles) settle_lone_rows();
  // What passes for rounding may be the whole residual of unknowns in small units. An exact solve can afford to keep
  // it.
  const bool drops = !after_exact_solve && terms_ && accuracy_.backward_error > rounding_floor;
  if (drops) terms_->drop_rounding(residual_);
  const double plain = settles || drops ? context.sums.norm(residual_.data(), residual_.size()) : residual_norm_;

  context.weigh(residual_);
  const double size = context.weights ? context.sums.norm(residual_.data(), residual_.size()) : plain;
  if (size == 0) return end(Status::loss_of_precision, "nothing but rounding is left of the residual; loosen tol");
  run_.record.unweighting = plain / size;
  if (terms_) aim(plain);

  context.unit = std::ldexp(1.0, std::max(std::ilogb(size), least_exponent));
  const double scale = method_.takes_scaled_system() ? 1 / context.unit : 1;
  residual_ *= scale;
  method_.start(residual_, scale * size);
  run_.record.resumable = true;
}

// The method's own residual, now of this size, is to fall by as much as the worst measure must, and a little more.
void Driver::aim(double residual_norm) {
  constexpr double margin = 0.5;
  constexpr double longest_leap = 1e-6;  // the measures are taken again after at most this fall
  const double tol = run_.record.options.tol;
  const double fall = std::clamp(margin * tol / accuracy_.worst(), longest_leap, margin);
  if (tol > 0) run_.record.tightening = fall * ratio(residual_norm, test_.reference(x_)) / tol;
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

  const bool restored = saved != nullptr && restore(*saved);
  if (!restored) {
    record.resumable = false;
    record.attempt_start = result_.iterations;
    record.stalls = 0;
    record.best_verified = record.amplification = 0;
    record.tightening = 1;
  }
  record.edition = solver_edition;
  record.weighted = method_.context().weights != nullptr;

  const bool passes = verify();
  if (result_.history.empty()) result_.history.push_back(accuracy_.residual);
  result_.recursive_residual = result_.true_residual;
  // A recurrence that goes on must end where it would have, which is when its own estimate passes too.
  if (passes && (!restored || result_.history.back() <= record.options.tol * record.tightening))
    return end(Status::converged, "");
  if (restored) return;
  if (terms_ && accuracy_.residual <= record.options.tol && accuracy_.backward_error <= rounding_floor &&
      !accuracy_.error)
    return end(Status::converged, "");
  restart();
}

bool Driver::restore(const SavedSolve& saved) {
  const SolveRecord& old = saved.record;
  if (old.options.scaling != run_.record.options.scaling) run_.record.initial_norm = 0;
  const Preconditioner& preconditioner = method_.context().preconditioner;
  std::string reason;
  if (old.result.method != result_.method || old.result.precond != result_.precond ||
      !same_recurrence(old.options, run_.record.options) || old.weighted != (method_.context().weights != nullptr)) {
    reason = "the solver's options have changed";
  } else if (old.edition < facts_.edition || (old.edition < plan_edition && old.attempt > 0)) {
    reason = "this release builds another preconditioner";
  } else if (!saved.same_partition && !preconditioner.independent_of_partition()) {
    reason = fmt::format("{} depends on the partition, which has changed", preconditioner.name());
  } else if (!saved.same_partition && method_.op().offers().depends_on_partition) {
    reason = "the operator depends on the partition, which has changed";
  } else if (!old.resumable) {
    return false;
  }

  if (!reason.empty()) {
    if (run_.record.initial_norm == 0) run_.record.initial_norm = norm(b_);
    result_.notes.push_back(
        fmt::format("{} restarts from the iterate saved at iteration {}, towards the original "
                    "target, because {}",
                    result_.method, result_.iterations, reason));
    return false;
  }

  // The numbers come first, since they can say how many vectors there are.
  for (const auto& [name, numbers] : method_.full_state().numbers) {
    const auto found = old.numbers.find(name);
    if (found == old.numbers.end() || found->second.size() != numbers.size()) fail("the saved solve lacks '{}'", name);
    std::ranges::copy(found->second, numbers.begin());
  }
  for (const auto& [name, numbers] : method_.full_state().estimates) {
    const auto found = old.numbers.find(name);
    std::ranges::fill(numbers, 0);
    if (found != old.numbers.end() && found->second.size() == numbers.size())
      std::ranges::copy(found->second, numbers.begin());
  }

  if (old.options.tol != run_.record.options.tol || old.options.conv != run_.record.options.conv) {
    run_.record.tightening = 1;
    run_.record.best_verified = run_.record.stalls = 0;
  }
  for (const auto& [name, vector] : method_.full_state().vectors) {
    if (!saved.vectors.contains(name)) fail("the saved solve lacks the vector '{}'", name);
    *vector = saved.vectors.at(name);
  }
  x_ = saved.vectors.at(saved.vectors.contains("x_base") ? "x_base" : "x");
  return true;
}

void Driver::advance() {
  SolveRecord& record = run_.record;
  KrylovSolver::Step step = method_.step(x_);
  if (!method_.takes_scaled_system()) step.residual /= method_.context().unit;
  if (step.failure != nullptr || !std::isfinite(step.residual)) {
    record.resumable = false;
    return end(Status::breakdown, step.failure != nullptr ? step.failure
                                                          : "the residual is not finite; the matrix may be singular, "
                                                            "or the preconditioner unstable");
  }

  ++result_.iterations;
  record.resumable = !step.restart;
  record.amplification = std::max(record.amplification, step.amplification);
  result_.recursive_residual = step.residual * method_.context().unit * record.unweighting;
  if (test_.needs_vectors()) {
    measure_residual();
    result_.recursive_residual = result_.true_residual;
    result_.history.push_back(result_.scaled_residual);
  } else {
    result_.history.push_back(ratio(result_.recursive_residual, test_.reference(x_)));
  }

  const bool hopeful = result_.history.back() <= record.options.tol * record.tightening || step.residual < exhausted;
  if (hopeful && automatic()) return judge_accuracy(step);
  if (hopeful || step.restart) judge_by_name(step, hopeful);
}

void Driver::judge_by_name(const KrylovSolver::Step& step, bool hopeful) {
  SolveRecord& record = run_.record;
  if (automatic()) {
    measure_residual();
  } else if (verify()) {
    return end(Status::converged, "");
  }
  if (hopeful && method_.context().weights && !step.restart) {
    // The method may be right about its weighted residual, and only the weights' effect has changed.
    const double size = weighted_norm();
    record.unweighting = residual_norm_ / size;
    if (size <= 2 * step.residual * method_.context().unit) return;
  }
  if (hopeful) {
    const bool progress = record.stalls == 0 || result_.scaled_residual < 0.5 * record.best_verified;
    record.stalls = progress ? 1 : record.stalls + 1;
    if (progress) record.best_verified = result_.scaled_residual;
    if (record.stalls > most_stalls) return end_at_floor();
  }
  restart();
}

// On a singular matrix the estimated error never falls, and the attempt to reduce it sends x far along a null vector.
// The solve then goes back to the last iterate whose residual was sound.
bool Driver::ran_into_null_space() {
  constexpr double far = 100;
  SolveRecord& record = run_.record;
  const double tol = record.options.tol;
  if (accuracy_.residual <= tol && accuracy_.backward_error <= tol && accuracy_.error > tol) {
    if (record.sound_error > 0 && run_.best && norm(current()) > far * norm(*run_.best)) return false;
    run_.best = current();
    record.sound_error = accuracy_.error.value_or(0);
    return false;
  }
  if (accuracy_.residual <= tol || record.sound_error == 0 || !run_.best || !(norm(current()) > far * norm(*run_.best)))
    return false;
  method_.forget();
  x_ = *run_.best;
  measure_residual();
  accuracy_.backward_error = TermSizes(method_.op(), x_, &b_).backward_error(residual_);
  result_.error_estimate = accuracy_.error = record.sound_error;
  facts_.singular = true;
  return true;
}

void Driver::judge_accuracy(const KrylovSolver::Step& step) {
  measure_residual();
  measure_accuracy();
  if (ran_into_null_space()) return end(Status::converged, "");
  const bool drifted = weighted_norm() > 2 * step.residual * method_.context().unit;
  const Verdict verdict = judge(accuracy_, drifted, run_.record);
  if (verdict == Verdict::converged) return end(Status::converged, "");
  if (verdict == Verdict::out_of_reach) return end_at_floor();
  if (verdict == Verdict::restart || step.restart || step.residual < exhausted) return restart(step.residual == 0);
  aim(result_.recursive_residual);
}

void Driver::end_at_floor() {
  end(Status::loss_of_precision,
      fmt::format("rounding holds the true residual at {:.2g}, above the tolerance {:g}; the matrix is singular or too "
                  "ill-conditioned{}",
                  automatic() ? std::max(accuracy_.residual, accuracy_.backward_error) : result_.scaled_residual,
                  run_.record.options.tol,
                  automatic() ? ", so check for missing constraints" : ", so loosen tol or try a scaling"));
}

bool Driver::should_give_way() const {
  const int done = result_.iterations - run_.record.attempt_start;
  if (run_.alternatives == nullptr || done < first_forecast || done % forecast_every != 0) return false;
  const double to_go = iterations_to_go(run_.record, method_.needs_symmetry() && method_.estimates_error());
  return run_.alternatives->should_give_way(done, to_go, 2 + facts_.work);
}

void Driver::notify() {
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
  const KrylovSolver::State state = method_.full_state();
  for (const auto* list : {&state.numbers, &state.estimates}) {
    for (const auto& [name, numbers] : *list) record.numbers[name].assign(numbers.begin(), numbers.end());
  }
  for (const auto& [name, vector] : state.vectors) {
    if (std::ranges::count(drivers_names, name) > 0)
      fail("{} has a vector '{}' in its state, but checkpoints need that name", result_.method, name);
    vectors.emplace_back(name, vector);
  }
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
