#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/solvers/automatic/setup_history.hpp>
#include <milpa/solvers/time/methods.hpp>

namespace milpa::detail {
namespace {

// A shorter step is a better bet than more iterations than these.
constexpr int most_newton_iterations = 25;
// Below this, a residual is too near to underflow to be reduced any further.
constexpr double least_residual = 1e-280;
// Where the solution is zero, as in a fluid at rest, Newton's method has nothing to measure its
// error by. It has converged if it stalls at this share of the terms that cancel.
constexpr double rounding_of_terms = 1e-14;
// A preconditioner of an older matrix is kept until a solve takes this many times its first
// iterations.
constexpr double tolerated_growth = 1.5;

}  // namespace

Stages::Stages(Evolution& equations, DistributedVector& u, const TimeOptions& options)
    : equations_(equations),
      u_(u),
      options_(options),
      motion_(DistributedVector(u.map())),
      corrections_(
          {.linear = options.linear,
           .preconditioner = options.preconditioner,
           .matrix_free = options.matrix_free,
           .precondition_with = options.precondition_with != nullptr ? &second_form_ : nullptr},
          options.on_new_solver) {
  corrections_.facts.is_repeated = equations.time_order() > 0;
  if (options.precondition_with == &equations && !options.matrix_free)
    fail("the equations to precondition with are the equations themselves; leave the option out");
}

void Stages::list_state(StepperState& state) {
  state.numbers.insert(state.numbers.end(), {{"newton_iterations", &newton_iterations},
                                             {"iterations_in_stage", &iterations_in_stage},
                                             {"setup_attempt", &setup_.attempt},
                                             {"setup_time", &setup_.time},
                                             {"setup_by_rate", &setup_.by_rate},
                                             {"setup_by_acceleration", &setup_.by_acceleration},
                                             {"setup_iterations", &setup_.fresh_iterations}});
}

const TimeState& Stages::motion_at(const DistributedVector& x) {
  motion_.time = stage_.time;
  motion_.u = x;
  for (Local i = 0; i < x.size(); ++i) {
    const double change = x[i] - (*stage_.base)[i];
    motion_.rate[i] = stage_.by_rate * change;
    motion_.acceleration[i] =
        stage_.by_acceleration * change + (stage_.rest != nullptr ? (*stage_.rest)[i] : 0);
  }
  return motion_;
}

// At u' = 0 the terms in u' vanish, and their derivative is by_rate times that of what is stored.
void Stages::evaluate_at(const DistributedVector& x) {
  motion_at(x);
  if (stage_.stored != nullptr) motion_.rate.fill(0);
}

// A nonlinear stage shows its iterate. Its Jacobian does not know of that, which only slows
// Newton's method. A linear one shows its guess, whose error is of second order. In a sequence of
// equilibria, u is the last one throughout.
template <class Evaluate>
decltype(auto) Stages::with_stage_in_u(const Evaluate& evaluate) {
  if (equations_.time_order() > 0 && equations_.dependence() == TimeDependence::nonlinear)
    shown_ = motion_.u;
  if (!shown_) return evaluate();
  const auto exchange = [this](DistributedVector* u) {
    std::swap_ranges(u->data(), u->data() + u->size(), shown_->data());
  };
  exchange(&u_);
  const std::unique_ptr<DistributedVector, decltype(exchange)> restorer(&u_, exchange);
  return evaluate();
}

// A null space that the first Jacobian did not have comes from an iterate that has strayed, not
// from the problem.
void Stages::require_solvable(const Matrix& a) {
  if (!starts_free_) starts_free_ = !a.null_space().empty();
  if (!*starts_free_ || a.null_space().empty() || is_checked_) return;
  if (const std::string why = equations_.why_incompatible(stage_.time, a); !why.empty())
    fail("the problem has too few constraints: {}", why);
  is_checked_ = true;
}

// What is left along a null space has passed `require_solvable`, and no step could remove it.
DistributedVector Stages::residual(const DistributedVector& x) {
  evaluate_at(x);
  DistributedVector r = with_stage_in_u([&] { return equations_.residual(motion_); });
  if (stage_.stored != nullptr)
    r.add(stage_.by_rate, equations_.stored(motion_).value() - *stage_.stored);
  if (stage_.defect != nullptr) r += *stage_.defect;
  BoundaryMarks::drop(r);
  if (matrix_ != nullptr && is_checked_) matrix_->remove_null_space(r);
  return r;
}

const Matrix& Stages::jacobian(const DistributedVector& x) {
  evaluate_at(x);
  matrix_ = with_stage_in_u(
      [&] { return &equations_.jacobian(motion_, stage_.by_rate, stage_.by_acceleration); });
  require_solvable(*matrix_);
  return *matrix_;
}

std::optional<AnyOperator> Stages::matrix_free_jacobian(const DistributedVector& x,
                                                        bool with_offers) {
  evaluate_at(x);
  return with_stage_in_u([&] {
    return equations_.matrix_free_jacobian(motion_, stage_.by_rate, stage_.by_acceleration,
                                           with_offers);
  });
}

const Matrix& Stages::SecondForm::jacobian(const DistributedVector& x) {
  const Stage& stage = stages_.stage_;
  Evolution& second = *stages_.options_.precondition_with;
  const TimeState& motion = stages_.motion_at(x);
  return *stages_.with_stage_in_u(
      [&] { return &second.jacobian(motion, stage.by_rate, stage.by_acceleration); });
}

// Without the matrix alone to solve with, a linear stage goes through Newton's method too.
SolveResult Stages::solve(const Stage& stage, const DistributedVector& from, DistributedVector& x) {
  stage_ = stage;
  is_checked_ = false;
  const bool is_linear = equations_.dependence() != TimeDependence::nonlinear;
  if (is_linear) prepare(x);
  if (is_linear && equations_.time_order() > 0 &&
      equations_.dependence() != TimeDependence::constant)
    shown_ = x;

  const bool has_only_matrix =
      !options_.matrix_free && options_.precondition_with == nullptr && options_.bounds == nullptr;
  const bool revises = !is_linear && equations_.start_conditions(motion_at(from));
  SolveResult result = is_linear && has_only_matrix ? solve_linear(from, x)
                       : revises                    ? solve_and_revise(x)
                                                    : solve_nonlinear(x, options_.linear.tol);
  motion_at(x);
  return result;
}

void Stages::forget_matrix() {
  corrections_.start_afresh();
  matrix_ = nullptr;
  starts_free_.reset();
  is_checked_ = false;
}

// While the conditions still change, a rough solution tells enough.
SolveResult Stages::solve_and_revise(DistributedVector& x) {
  constexpr int most_revisions = 60;
  constexpr double rough = 1e-3;
  SolveResult sum{};
  bool has_changed = true;
  for (int round = 0; round < most_revisions; ++round) {
    if (has_changed) forget_matrix();
    const bool is_fine = !has_changed || round > most_revisions / 3;
    add_solve(sum, solve_nonlinear(
                       x, is_fine ? options_.linear.tol : std::max(rough, options_.linear.tol)));
    if (!sum.converged()) return sum;
    has_changed = equations_.revise_conditions(motion_at(x));
    if (!has_changed && is_fine) return sum;
  }
  forget_matrix();
  sum.status = Status::max_iterations;
  sum.message = fmt::format("the contact has not settled in {} solves", most_revisions);
  return sum;
}

SolveResult Stages::solve_nonlinear(DistributedVector& x, double tol) {
  const double all_before = newton_iterations;
  const double stage_before = iterations_in_stage;
  NewtonOptions options{
      .tol = tol,
      .max_iter = std::max(most_newton_iterations - static_cast<int>(stage_before), 1),
      .linear = options_.linear,
      .monitors = options_.newton_monitors};
  options.absolute_tol = least_residual;
  if (options_.bounds != nullptr) {
    options.bounds = *options_.bounds;
    options.max_iter *= 2;  // to find which of them hold
  }
  if (stage_.stored != nullptr) options.max_iter *= 2;  // to pass a narrow peak of its slope
  bool is_at_rounding = false;
  double before = std::numeric_limits<double>::infinity();
  options.monitors.insert(options.monitors.begin(), [&](NewtonProgress& at) {
    newton_iterations = all_before + at.iteration();
    iterations_in_stage = stage_before + at.iteration();
    const bool stalls = at.residual() > std::exchange(before, at.residual()) / 10;
    if (!stalls || at.status() == Status::converged || is_at_rounding) return;
    is_at_rounding = at.residual() <= rounding_of_terms * equations_.size_of_terms(motion_at(x));
    if (is_at_rounding) at.stop();
  });
  corrections_.iterations = 0;
  corrections_.setup_seconds = 0;
  NewtonResult newton = newton_with(*this, x, options, corrections_);
  if (is_at_rounding) newton.status = Status::converged;

  SolveResult result = corrections_.last;
  result.status = newton.status;
  result.message = newton.converged() ? "" : "Newton's method failed: " + newton.message;
  result.iterations = newton.linear_iterations;
  result.setup_seconds = corrections_.setup_seconds;
  if (!newton.history.empty() && newton.history[0] > 0)
    result.relative_residual = newton.history.back() / newton.history[0];
  if (newton.status != Status::stopped) iterations_in_stage = 0;
  if (!newton.converged()) corrections_.start_afresh();
  return result;
}

void Stages::make_solver(const Matrix& a) {
  solver_.emplace(a, options_.linear, options_.preconditioner);
  SetupHistory::facts_of(*solver_).is_repeated = true;
  if (options_.on_new_solver) options_.on_new_solver(*solver_);
}

const Matrix& Stages::linear_matrix() {
  const auto fill = [&](double time, double by_rate, double by_acceleration) {
    motion_.time = time;
    factors_ = {by_rate, by_acceleration};
    matrix_ =
        with_stage_in_u([&] { return &equations_.jacobian(motion_, by_rate, by_acceleration); });
  };
  const bool is_resumed = !solver_ && setup_.attempt >= 0;
  if (is_resumed) {
    fill(setup_.time, setup_.by_rate, setup_.by_acceleration);
    make_solver(*matrix_);
    SetupHistory::repeat(*solver_, static_cast<int>(std::min(setup_.attempt, 100.0)));
  }
  const bool is_current = matrix_ != nullptr &&
                          equations_.dependence() != TimeDependence::matrix_varies &&
                          factors_ == std::array{stage_.by_rate, stage_.by_acceleration};
  if (!is_current) fill(stage_.time, stage_.by_rate, stage_.by_acceleration);
  if (!solver_) {
    make_solver(*matrix_);
    setup_ = {0, stage_.time, stage_.by_rate, stage_.by_acceleration, 0};
  }
  return *matrix_;
}

// A solver that has renewed an outdated preconditioner by itself could not be made again from
// `setup_`.
void Stages::judge_solver(const SolveResult& result, int fills_before) {
  const SetupHistory history = SetupHistory::of(*solver_);
  setup_.attempt = history.attempt;
  const bool is_outdated =
      (equations_.dependence() == TimeDependence::matrix_varies && setup_.time != stage_.time) ||
      factors_ != std::array{setup_.by_rate, setup_.by_acceleration};
  if (!is_outdated)
    setup_.fresh_iterations = std::max<double>(setup_.fresh_iterations, result.iterations);
  const bool is_made_anew = result.method == "lu" || options_.preconditioner;
  if (!is_outdated || is_made_anew || result.status == Status::stopped) return;
  if (history.filled != fills_before || !result.converged() ||
      result.iterations > tolerated_growth * setup_.fresh_iterations + 1)
    drop_solver();
}

void Stages::drop_solver() {
  solver_.reset();
  setup_.attempt = -1;
}

// The unknown is the change since the last solution, so that the tolerance is relative to that.
SolveResult Stages::solve_linear(const DistributedVector& from, DistributedVector& x) {
  DistributedVector start = from;
  prepare(start);
  require_solvable(linear_matrix());
  DistributedVector b = -residual(start);
  DistributedVector change = x - start;
  if (norm(b) < least_residual) {
    b.fill(0);
    change.fill(0);
  }

  const int fills_before = SetupHistory::of(*solver_).filled;
  SolveResult result = solver_->solve(b, change);
  judge_solver(result, fills_before);
  if (!solver_ && !result.converged()) return solve_linear(from, x);
  x = start.add(1, change);
  return result;
}

}  // namespace milpa::detail
