// Implicit steps of length h, from u0 at t to u1 at t + h.
//
// Equations in u' get the two-stage method of Alexander (SIAM J. Numer. Anal. 14, 1977), with g = 1 - 1 / sqrt(2):
//     R(t + g h, w, (w - u0) / (g h)) = 0,
//     R(t + h, u1, (u1 - z) / (g h)) = 0,    z = u0 + (1 - g) (w - u0) / g.
// It is L-stable, both stages have one matrix, and u1 itself solves a stage, so it meets any algebraic equations.
//
// Linear equations in u'' get the implicit midpoint rule, which keeps their energy (Hairer, Lubich and
// Wanner, "Geometric Numerical Integration", 2006, IV.2). With w = (u0 + u1) / 2 and v = u':
//     R(t + h / 2, w, (w - u0) / (h / 2), (w - u0 - v0 h / 2) / (h / 2)^2) = 0.
// But halfway between two positions of a turning body lies a squeezed one, and the vibrations from that grow. So
// nonlinear equations get the method of Bathe (Computers & Structures 85, 2007), which damps whatever the step cannot
// follow: the trapezoidal rule up to t + 2 g h, and then, with b = sqrt(2) / 4 and for the pair y = (u, v),
//     y1 = y0 + b h (y0' + w') + g h y1'.
// With this g it is TR-BDF2 (Bank and others, IEEE Trans. Comput.-Aided Des. 4, 1985), whose stages share a matrix.
// Its first step is Alexander's, which needs no first acceleration.
//
// Each solve starts on the straight line through the last two solutions. The distance of u1 from that line is about
// h^2 u'' / 2, and is what error control holds to its tolerance. In a linear problem, a Predictor improves
// on that start, so that a smooth solution takes few iterations.
#include <cmath>
#include <numbers>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/time/predictor.hpp>
#include <milpa/solvers/time/stages.hpp>

namespace milpa {
namespace {

constexpr double stage_fraction = 1 - 1 / std::numbers::sqrt2;
constexpr double least_stride = 1.0 / 1024;  // of a fixed step; if Newton's method fails even so, there is no solution
constexpr double least_step = 1e-7;          // of the interval; an error that this does not cure is a jump in the data
constexpr double noise_beside_algebraic = 1e-13;  // the velocity of a fluid at rest, against its pressure
constexpr double caution = 0.9;                   // so that the next step is seldom rejected
constexpr double worthwhile_growth = 1.5;         // a step that keeps its length keeps its matrix

void add_solve(SolveResult& sum, SolveResult next) {
  next.iterations += sum.iterations;
  next.setup_seconds += sum.setup_seconds;
  next.solve_seconds += sum.solve_seconds;
  if (!sum.notes.empty()) next.notes = sum.notes;
  sum = std::move(next);
}

}  // namespace

struct TimeStepper::Data {
  Data(Evolution& f, DistributedVector& values, const TimeOptions& given)
      : equations(f), u(values), options(given), stages(f, values.map(), options), next(values) {}

  Evolution& equations;
  DistributedVector& u;
  const TimeOptions options;
  detail::Stages stages;
  TimeState next;

  // What a checkpoint holds. Fixed steps lie on a grid from `origin` to the end, and `place` counts along it.
  double time = options.start, steps = 0, iterations = 0;
  double origin = options.start, place = 0, stride = 1;
  double last_step = 0, next_step = 0, scale = 0;
  DistributedVector slope{u.map()};         // of the last step
  DistributedVector rate{u.map()};          // of an equation in u''
  DistributedVector acceleration{u.map()};  // of a nonlinear one
  DistributedVector trial{u.map()};         // the iterate of the stage under way

  std::array<detail::Predictor, 2> predictors;  // for each stage

  std::optional<std::vector<Local>> algebraic;

  bool is_controlled() const { return options.tol > 0; }
  double interval() const { return options.end - options.start; }
  double longest_step() const { return options.step > 0 ? options.step : interval() / 20; }
  double grid_size() const { return std::max(1.0, std::ceil((options.end - origin) / options.step - 1e-9)); }
  double grid_step() const { return (options.end - origin) / grid_size(); }

  const std::vector<Local>& algebraic_entries() {
    if (!algebraic) algebraic = equations.time_order() > 0 ? equations.algebraic_entries() : std::vector<Local>{};
    return *algebraic;
  }

  // The length of the next step, and the time at its end.
  std::pair<double, double> plan() const {
    if (!is_controlled()) {
      const double share = (place + stride) / grid_size();
      return {stride * grid_step(), share >= 1 ? options.end : origin + (options.end - origin) * share};
    }
    const double rest = options.end - time;
    const double wanted = next_step > 0 ? std::min(next_step, longest_step()) : longest_step();
    if (rest <= wanted * (1 + 1e-9)) return {rest, options.end};
    const double h = std::min(wanted, rest / 2);
    return {h, time + h};
  }

  int predicted_stages() const {
    return equations.dependence() == TimeDependence::nonlinear ? 0 : (equations.time_order() == 1 ? 2 : 1);
  }

  SolveResult solve_at(detail::Stage stage, const DistributedVector& from, int number = 0) {
    if (!stage.prepare) stage.prepare = [this, t = stage.time](DistributedVector& x) { equations.prepare(t, x); };
    if (number < predicted_stages()) predictors[number].on(u.map()).improve(trial);
    SolveResult result = stages.solve(stage, from, trial);
    if (number < predicted_stages()) predictors[number].note(trial);
    return result;
  }

  SolveResult equilibrium(double h, double end) {
    if (stages.iterations_in_stage == 0) (trial = u).add(h, slope);  // else a stopped iteration goes on
    SolveResult result = solve_at({end, &u}, u);
    next = stages.motion();
    return result;
  }

  SolveResult two_stages(double h, double end) {
    constexpr double reach = (1 - stage_fraction) / stage_fraction;
    const double part = stage_fraction * h;
    std::optional<DistributedVector> rest;  // of u'', from the v that the stage starts with
    if (equations.time_order() == 2) rest = -1 / part * rate;
    const auto stage = [&](double at, const DistributedVector& base) {
      return detail::Stage{at, &base, 1 / part, rest ? 1 / (part * part) : 0, rest ? &*rest : nullptr};
    };
    (trial = u).add(part, slope);
    SolveResult result = solve_at(stage(time + part, u), u);
    if (!result.converged()) return result;

    const DistributedVector first = trial;
    const DistributedVector change = first - u;
    const DistributedVector z = u + reach * change;
    if (rest) rest->add(-reach, stages.motion().acceleration);
    (trial = u).add(1 / stage_fraction, change);
    for (const Local i : algebraic_entries()) trial[i] = first[i];
    add_solve(result, solve_at(stage(end, z), first, 1));
    next = stages.motion();
    return result;
  }

  SolveResult bathe(double h, double end) {
    const double part = stage_fraction * h;
    const auto solve = [&](double at, const DistributedVector& base, const DistributedVector& base_rate) {
      const DistributedVector rest = -1 / part * base_rate;
      return solve_at({at, &base, 1 / part, 1 / (part * part), &rest}, u);
    };
    (trial = u).add(2 * part, slope);
    SolveResult result = solve(time + 2 * part, u + part * rate, rate + part * acceleration);
    if (!result.converged()) return result;

    const TimeState w = stages.motion();
    const double weight = std::numbers::sqrt2 / 4 * h;
    (trial = u).add(h / (2 * part), w.u - u);
    for (const Local i : algebraic_entries()) trial[i] = w.u[i];
    add_solve(result, solve(end, u + weight * (rate + w.rate), rate + weight * (acceleration + w.acceleration)));
    next = stages.motion();
    return result;
  }

  SolveResult midpoint(double h, double end) {
    const DistributedVector rest = -2 / h * rate;
    const auto prepare = [&](DistributedVector& w) {  // it is u1 that has boundary values
      DistributedVector last = 2 * w - u;
      const DistributedVector before = last;
      equations.prepare(end, last);
      for (Local i = 0; i < w.size(); ++i) w[i] = last[i] == before[i] ? w[i] : (u[i] + last[i]) / 2;
    };
    (trial = u).add(h / 2, slope);
    SolveResult result = solve_at({time + h / 2, &u, 2 / h, 4 / (h * h), &rest, prepare}, u);
    if (!result.converged()) return result;

    next = stages.motion();
    next.time = end;
    (next.u *= 2) -= u;
    (next.rate *= 2) -= rate;
    for (const Local i : algebraic_entries()) next.u[i] = trial[i];  // it would swing about that for ever
    equations.prepare(end, next.u);
    return result;
  }

  SolveResult attempt(double h, double end) {
    const int order = equations.time_order();
    if (order < 0 || order > 2) detail::fail("the time_order of an Evolution is 0, 1 or 2, not {}", order);
    for (int k = 0; k < 2 && h != last_step; ++k) predictors[k].forget();
    if (order > 0) stages.iterations_in_stage = 0;
    if (order == 0) return equilibrium(h, end);
    if (order == 2 && equations.dependence() != TimeDependence::nonlinear) return midpoint(h, end);
    return order == 2 && steps > 0 ? bathe(h, end) : two_stages(h, end);
  }

  double size_of(DistributedVector x) {
    for (const Local i : algebraic_entries()) x[i] = 0;
    return norm(x);
  }

  // Chooses the next length, and returns whether the step is kept. Rejected steps count in the scale too, since a
  // solution that starts from zero has no other.
  bool passes_control(double h) {
    scale = std::max({scale, size_of(u), size_of(next.u)});
    const double distance = size_of((next.u - u).add(-h, slope)) * h / (h + last_step);
    const double ratio =
        distance > 0 ? distance / std::max(options.tol * scale, noise_beside_algebraic * norm(next.u)) : 0;
    const double factor = std::clamp(caution / std::sqrt(std::max(ratio, 1e-6)), 0.2, 2.0);
    const bool keeps_length = ratio <= 1 && factor < worthwhile_growth;
    next_step = std::max(keeps_length ? h : factor * h, least_step * interval());
    return ratio <= 1 || h <= least_step * interval();
  }

  // After a failure of Newton's method. Returns whether there is a shorter step to try.
  bool shorten(double h) {
    if (equations.dependence() != TimeDependence::nonlinear) return false;
    if (is_controlled() ? h / 2 < least_step * interval() : stride <= least_stride) return false;
    next_step = h / 2;
    stride /= is_controlled() ? 1 : 2;
    return true;
  }

  void commit(double h, double end) {
    equations.accept(next);
    for (int k = 0; k < predicted_stages(); ++k) predictors[k].learn();
    slope = (next.u - u) / h;
    // The first values need not meet the boundary values or the algebraic equations, so no line goes through them.
    if (steps == 0 && equations.time_order() > 0) {
      for (const Local i : algebraic_entries()) slope[i] = 0;
    }
    u = next.u;
    rate = next.rate;
    acceleration = next.acceleration;
    time = end;
    last_step = h;
    ++steps;
    place += stride;
    if (stride < 1 && std::fmod(place, 2 * stride) == 0) stride *= 2;
  }
};

TimeStepper::TimeStepper(Evolution& equations, DistributedVector& u, const TimeOptions& options)
    : data_(std::make_unique<Data>(equations, u, options)) {
  if (!(options.end > options.start) || !std::isfinite(options.end - options.start))
    detail::fail("the end {:g} must come after the start {:g}", options.end, options.start);
  if (!(options.step >= 0 && options.tol >= 0 && options.tol < 1) || options.step + options.tol == 0)
    detail::fail("time steps need a positive step, or a tol between 0 and 1");
  if (!(data_->interval() / data_->longest_step() < 1e9)) detail::fail("there must be fewer than 10^9 steps");
}

TimeStepper::~TimeStepper() = default;

void TimeStepper::set_rate(const DistributedVector& rate) { data_->slope = data_->rate = rate; }

SolveResult TimeStepper::step() {
  Data& d = *data_;
  if (finished()) detail::fail("the TimeStepper has reached its end");
  for (SolveResult sum{};;) {
    const auto [h, end] = d.plan();
    add_solve(sum, d.attempt(h, end));
    if (sum.status == Status::stopped) return sum;
    if (sum.converged() ? d.is_controlled() && !d.passes_control(h) : d.shorten(h)) continue;
    d.iterations += sum.iterations;
    if (sum.converged()) d.commit(h, end);
    if (!sum.converged()) sum.message = fmt::format("at t = {:g}, {}", end, sum.message);
    return sum;
  }
}

SolveResult TimeStepper::run() {
  SolveResult sum{};
  sum.status = Status::converged;
  while (!finished() && sum.converged()) add_solve(sum, step());
  return sum;
}

const DistributedVector& TimeStepper::rate() const { return data_->rate; }
bool TimeStepper::finished() const { return data_->time >= data_->options.end - 1e-12 * data_->interval(); }
double TimeStepper::time() const { return data_->time; }
int TimeStepper::steps() const { return static_cast<int>(data_->steps); }
double TimeStepper::last_step() const { return data_->last_step; }
int TimeStepper::linear_iterations() const { return static_cast<int>(data_->iterations); }
int TimeStepper::newton_iterations() const { return static_cast<int>(data_->stages.newton_iterations); }

detail::StepperState detail::StepperState::of(TimeStepper& stepper) {
  TimeStepper::Data& d = *stepper.data_;
  StepperState state{{{"time", &d.time},
                      {"steps_taken", &d.steps},
                      {"iterations", &d.iterations},
                      {"grid_origin", &d.origin},
                      {"grid_stride", &d.stride},
                      {"last_step", &d.last_step},
                      {"next_step", &d.next_step},
                      {"error_scale", &d.scale}},
                     {{"step_slope", &d.slope}}};
  if (d.equations.time_order() == 2) state.vectors.emplace_back("step_rate", &d.rate);
  if (d.equations.time_order() == 2 && d.predicted_stages() == 0)
    state.vectors.emplace_back("step_acceleration", &d.acceleration);
  if (d.equations.time_order() == 0) state.vectors.emplace_back("step_trial", &d.trial);
  for (int k = 0; k < d.predicted_stages(); ++k)
    d.predictors[k].on(d.u.map()).list_state(fmt::format("stage_{}_miss", k), state);
  d.stages.list_state(state);
  return state;
}

// If the step or the end has changed so that the grid would miss the present time, a new grid starts there.
void detail::StepperState::resume(TimeStepper& stepper) {
  TimeStepper::Data& d = *stepper.data_;
  if (d.time > d.options.end + 1e-12 * d.interval())
    fail("the checkpoint is at t = {:g}, past the end {:g}", d.time, d.options.end);
  if (d.is_controlled() || stepper.finished()) return;
  const double place = (d.time - d.origin) / d.grid_step();
  d.place = std::round(place / d.stride) * d.stride;
  if (std::abs(place - d.place) <= 1e-6) return;
  d.origin = d.time;
  d.place = 0;
}

}  // namespace milpa
