#include <cmath>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/driver.hpp>

namespace milpa {
namespace detail {
namespace {

constexpr int most_stalls = 3;
constexpr int stagnation_window = 100;

double ratio(double norm, double reference) { return norm == 0 ? 0 : norm / reference; }

}  // namespace

Driver::Driver(KrylovSolver& method, SolveRun& run, const DistributedVector& b, DistributedVector& x)
    : method_(method),
      run_(run),
      result_(run.record.result),
      b_(b),
      x_(x),
      residual_(b.map()),
      test_(method.op(), b, run) {}

void Driver::solve() {
  begin();
  while (!status_) {
    notify();
    if (stop_) {
      end(Status::stopped, fmt::format("stopped on request after {} iterations", result_.iterations));
    } else if (result_.iterations >= run_.record.options.max_iter) {
      end(Status::max_iterations, fmt::format("{} iterations were not enough; raise max_iter, or try a stronger "
                                              "preconditioner (amg, or ilu with more fill)",
                                              result_.iterations));
    } else if (stagnates()) {
      end(Status::max_iterations, "it stagnated");
    } else {
      advance();
    }
  }
  const bool last = status_ == Status::converged || status_ == Status::stopped || !run_.has_fallback ||
                    result_.iterations >= run_.record.options.max_iter;
  run_.has_fallback = !last;
  if (last) notify();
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

// Recomputes b - A x, and applies the test to it.
bool Driver::verify() {
  const DistributedVector& x = current();
  residual_norm_ = method_.context().residual(b_, x, residual_);
  if (run_.record.initial_norm == 0) run_.record.initial_norm = test_.initial_reference(residual_norm_, x);
  result_.true_residual = test_.norm(residual_, residual_norm_);
  result_.scaled_residual = ratio(result_.true_residual, test_.reference(x));
  return result_.scaled_residual <= run_.record.options.tol;
}

void Driver::end(Status status, std::string message) {
  if (status != Status::converged && verify()) status = Status::converged;
  status_ = result_.status = status;
  result_.message = status == Status::converged ? "" : std::move(message);
}

// Starts the recurrence from the residual that `verify` left. The method works in units of that residual's size, a
// power of two, so that no scale of A or b can make its inner products overflow.
void Driver::restart() {
  x_ = current();
  method_.forget();
  if (!std::isfinite(residual_norm_)) {
    return end(Status::breakdown, "the residual is not finite; check the matrix, or try another preconditioner");
  }
  const double unit = std::ldexp(1.0, std::max(std::ilogb(residual_norm_), -1000));
  method_.context().unit = unit;
  residual_ *= 1 / unit;
  method_.start(residual_, residual_norm_ / unit);
  run_.record.resumable = true;
}

void Driver::begin() {
  const SavedSolve* saved = std::exchange(run_.saved, nullptr);
  method_.forget();
  method_.op().remove_null_space(x_);
  result_.method = method_.name();
  result_.precond = method_.context().preconditioner.name();
  result_.levels = method_.context().facts().levels;
  const bool restored = saved != nullptr && restore(*saved);
  if (!restored) {
    run_.record.resumable = false;
    run_.record.attempt_start = result_.iterations;
    run_.record.stalls = 0;
  }
  const bool passes = verify();
  if (result_.history.empty()) result_.history.push_back(result_.scaled_residual);
  result_.recursive_residual = result_.true_residual;
  // A recurrence that goes on must end where it would have, which is when its own estimate passes too.
  if (passes && (!restored || result_.history.back() <= run_.record.options.tol)) return end(Status::converged, "");
  if (!restored) restart();
}

bool Driver::restore(const SavedSolve& saved) {
  const SolveRecord& old = saved.record;
  if (old.options.scaling != run_.record.options.scaling) run_.record.initial_norm = 0;
  const Preconditioner& preconditioner = method_.context().preconditioner;
  std::string reason;
  if (old.result.method != result_.method || old.result.precond != result_.precond ||
      !same_recurrence(old.options, run_.record.options)) {
    reason = "the solver's options have changed";
  } else if (!saved.same_partition && !preconditioner.independent_of_partition()) {
    reason = fmt::format("{} depends on the partition, which has changed", preconditioner.name());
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
  for (const auto& [name, vector] : method_.full_state().vectors) {
    if (!saved.vectors.contains(name)) fail("the saved solve lacks the vector '{}'", name);
    *vector = saved.vectors.at(name);
  }
  x_ = saved.vectors.at(saved.vectors.contains("x_base") ? "x_base" : "x");
  return true;
}

void Driver::advance() {
  SolveRecord& record = run_.record;
  const KrylovSolver::Step step = method_.step(x_);
  if (step.failure != nullptr || !std::isfinite(step.residual)) {
    record.resumable = false;
    return end(Status::breakdown, step.failure != nullptr ? step.failure
                                                          : "the residual is not finite; the matrix may be singular, "
                                                            "or the preconditioner unstable");
  }
  ++result_.iterations;
  record.resumable = !step.restart;
  result_.recursive_residual = step.residual * method_.context().unit;
  if (test_.needs_vectors()) {
    verify();
    result_.recursive_residual = result_.true_residual;
    result_.history.push_back(result_.scaled_residual);
  } else {
    result_.history.push_back(ratio(result_.recursive_residual, test_.reference(x_)));
  }
  // Far below the residual at its start, a recurrence follows only its own rounding errors.
  const bool hopeful = result_.history.back() <= record.options.tol || step.residual < 1e-17;
  if (!hopeful && !step.restart) return;
  if (verify()) return end(Status::converged, "");
  if (hopeful) {
    const bool progress = record.stalls == 0 || result_.scaled_residual < 0.5 * record.best_verified;
    record.stalls = progress ? 1 : record.stalls + 1;
    if (progress) record.best_verified = result_.scaled_residual;
    if (record.stalls > most_stalls) {
      return end(Status::loss_of_precision,
                 fmt::format("rounding holds the true residual at {:.2g}, above the tolerance {:g}; the matrix is "
                             "singular or too ill-conditioned, so loosen tol or try a scaling",
                             result_.scaled_residual, record.options.tol));
    }
  }
  restart();
}

// Extrapolates the last window's progress. It reads only the history, so a resumed solve decides the same.
bool Driver::stagnates() const {
  const int done = result_.iterations - run_.record.attempt_start;
  if (!run_.has_fallback || done == 0 || done % stagnation_window != 0) return false;
  const auto window = result_.history.end() - stagnation_window;
  const double before = *std::min_element(result_.history.begin() + run_.record.attempt_start, window);
  const double now = *std::min_element(window, result_.history.end());
  const double target = std::max(run_.record.options.tol, 1e-16 * before);
  return !(now < before) || stagnation_window * std::log(target / now) / std::log(now / before) > run_.patience;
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
  record.numbers.clear();
  if (!record.resumable) return vectors;
  if (vectors[0].second != &x_) vectors.emplace_back("x_base", &x_);
  const KrylovSolver::State state = method_.full_state();
  for (const auto& [name, numbers] : state.numbers) record.numbers[name].assign(numbers.begin(), numbers.end());
  vectors.insert(vectors.end(), state.vectors.begin(), state.vectors.end());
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
