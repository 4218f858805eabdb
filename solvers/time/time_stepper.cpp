// The lengths of the steps, which `methods.cpp` takes. The distance of a new solution from the
// straight line through the two before it is about h^2 u'' / 2, and is what error control holds to
// its tolerance. A named method has an estimate of its own.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/time/methods.hpp>

namespace milpa {
namespace {

// Of a fixed step; if Newton's method fails even so, there is no solution.
constexpr double least_stride = 1.0 / 1024;
// Down to this, a shorter step is a better answer to a hard linear system than a direct solve.
constexpr double least_stride_for_speed = 1.0 / 16;
constexpr double least_step = 1e-7;  // of the interval; a step so short is kept, whatever its error
// A jump in the data takes a few such steps, but the solution does not grow on in them.
constexpr int forced_steps_of_a_jump = 20, growing_steps_of_a_jump = 1;
// The velocity of a fluid at rest, against its pressure.
constexpr double noise_beside_algebraic = 1e-13;
constexpr double same_time = 1e-11;        // of the interval
constexpr double caution = 0.9;            // so that the next step is seldom rejected
constexpr double worthwhile_growth = 1.5;  // a step that keeps its length keeps its matrix
// An explicit method's stable step is estimated again after so many steps.
constexpr double steps_of_estimate = 200;
// That has a margin, and a step on the real axis has more room. Beyond this factor, none is left.
constexpr double beyond_stable = 1.7;

}  // namespace

struct TimeStepper::Data {
  Data(Evolution& f, DistributedVector& values, const TimeOptions& given)
      : equations(f), u(values), options(given), methods(f, values, options) {
    std::ranges::sort(stops);
  }

  Evolution& equations;
  DistributedVector& u;
  const TimeOptions options;
  detail::TimeMethods methods;
  std::vector<double> stops = options.stops;

  // What a checkpoint holds. Fixed steps lie on a grid from `origin` to the end, and `place` counts
  // along it.
  double time = options.start, steps = 0, iterations = 0;
  double origin = options.start, place = 0, stride = 1;
  double next_step = 0, scale = 0;
  double forced_steps = 0, growing_steps = 0;  // in a row
  double missed = 0, missed_at = 0;            // whether there have been too many, and when first
  double stable = 0, stable_since = 0;         // of an explicit method, as estimated at that step

  bool is_controlled() const { return options.tol > 0 || options.step == 0; }
  double interval() const { return options.end - options.start; }
  double longest_step() const { return options.step > 0 ? options.step : interval() / 20; }
  double grid_size() const {
    return std::max(1.0, std::ceil((options.end - origin) / options.step - 1e-9));
  }
  double grid_step() const { return (options.end - origin) / grid_size(); }

  double time_at(double on_grid) const {
    const double share = on_grid / grid_size();
    return share >= 1 ? options.end : origin + (options.end - origin) * share;
  }
  bool is_before(double one, double other) const { return one < other - same_time * interval(); }
  // The next time at which a step must end.
  double next_stop() const {
    const auto next =
        std::ranges::partition_point(stops, [&](double t) { return !is_before(time, t); });
    return next != stops.end() && is_before(*next, options.end) ? *next : options.end;
  }

  // The length of the next step, and the time at its end.
  std::pair<double, double> plan() const {
    const double stop = next_stop();
    if (!is_controlled()) {
      const double end = time_at(place + stride);
      if (is_before(stop, end)) return {stop - time, stop};
      return {is_before(time_at(place), time) ? end - time : stride * grid_step(), end};
    }
    const double rest = stop - time;
    const double most = stable > 0 ? std::min(stable, longest_step()) : longest_step();
    const double wanted = next_step > 0 ? std::min(next_step, most) : most;
    if (rest <= wanted * (1 + 1e-9)) return {rest, stop};
    const double h = std::min(wanted, rest / 2);
    return {h, time + h};
  }

  double size_of(DistributedVector x) {
    for (const Local i : methods.algebraic_entries()) x[i] = 0;
    return norm(x);
  }

  // Chooses the next length, and returns whether the step is kept. Rejected steps count in the
  // scale too, since a solution that starts from zero has no other.
  bool passes_control(double h) {
    if (options.tol == 0) {
      next_step = 2 * h;
      return true;
    }
    const DistributedVector& next = methods.result();
    const double earlier_scale = std::max(scale, size_of(u));
    scale = std::max(earlier_scale, size_of(next));
    const double distance = methods.error() ? size_of(*methods.error())
                                            : size_of((next - u).add(-h, methods.slope())) * h /
                                                  (h + methods.last_step());
    const double ratio =
        distance > 0 ? distance / std::max(options.tol * scale, noise_beside_algebraic * norm(next))
                     : 0;
    const double excess = std::max(ratio, 1e-6);
    const int order = methods.error_order();
    const double factor = std::clamp(
        caution / (order == 2 ? std::sqrt(excess) : std::pow(excess, 1.0 / order)), 0.2, 2.0);
    const bool keeps_length = ratio <= 1 && factor < worthwhile_growth;
    next_step = std::max(keeps_length ? h : factor * h, least_step * interval());
    if (ratio > 1 && h > least_step * interval()) return false;

    forced_steps = ratio > 1 ? forced_steps + 1 : 0;
    growing_steps = ratio > 1 && scale > (1 + options.tol) * earlier_scale ? growing_steps + 1 : 0;
    const bool is_no_jump =
        forced_steps > forced_steps_of_a_jump || growing_steps > growing_steps_of_a_jump;
    if (is_no_jump && std::exchange(missed, 1) == 0) missed_at = time;
    return true;
  }

  std::string warning_of_miss() const {
    return fmt::format(
        "at t = {:g}, even the shortest step, of {:g}, does not meet tol; the solution may blow up "
        "there, and what follows cannot be trusted",
        missed_at, least_step * interval());
  }

  void estimate_stable_step() {
    const bool is_constant = equations.dependence() <= TimeDependence::load_varies;
    if (!methods.is_explicit() ||
        (stable > 0 && (is_constant || steps < stable_since + steps_of_estimate)))
      return;
    stable = std::min(
        methods.stable_step(time, steps > 0 ? methods.last_step() : least_step * interval()),
        interval());
    stable_since = steps;
  }

  // After a failure of Newton's method. Returns whether there is a shorter step to try.
  bool shorten(double h) {
    if (equations.dependence() != TimeDependence::nonlinear) return false;
    if (is_controlled() ? h / 2 < least_step * interval() : stride <= least_stride) return false;
    next_step = h / 2;
    if (is_controlled()) return true;
    stride /= 2;
    if (!is_before(time, time_at(place + stride))) place += stride;  // it stands at a stop
    return true;
  }

  void commit(double h, double end) {
    methods.keep(h);
    time = end;
    ++steps;
    if (!is_controlled() && is_before(end, time_at(place + stride))) return;
    place += stride;
    if (stride < 1 && std::fmod(place, 2 * stride) == 0) stride *= 2;
  }
};

TimeStepper::TimeStepper(Evolution& equations, DistributedVector& u, const TimeOptions& options)
    : data_(std::make_unique<Data>(equations, u, options)) {
  if (!(options.end > options.start) || !std::isfinite(options.end - options.start))
    detail::fail("the end {:g} must come after the start {:g}", options.end, options.start);
  if (!(options.step >= 0 && options.tol >= 0 && options.tol < 1) ||
      (options.step + options.tol == 0 && !data_->methods.is_explicit()))
    detail::fail("time steps need a positive step, or a tol between 0 and 1");
  if (!(data_->interval() / data_->longest_step() < 1e9))
    detail::fail("there must be fewer than 10^9 steps");
}

TimeStepper::~TimeStepper() = default;

void TimeStepper::set_rate(const DistributedVector& rate) { data_->methods.set_rate(rate); }

// What only saves work belongs to the old matrices, and is left behind.
void TimeStepper::take_over(
    TimeStepper& other, const std::function<DistributedVector(const DistributedVector&)>& carry) {
  Data& d = *data_;
  const DistributedVector& old = other.data_->u;
  const auto from = detail::StepperState::of(other);
  const auto to = detail::StepperState::of(*this);
  const auto name_of = [](const auto& named) { return named.first; };
  if (!std::ranges::equal(from.numbers, to.numbers, {}, name_of, name_of))
    detail::fail(
        "a TimeStepper takes over only from one with the same kind of equations and method");
  const auto stays = [](const std::string& name) {
    return name.starts_with("stage_") || name.starts_with("setup_") ||
           name.starts_with("step_stable");
  };

  DistributedVector u = carry(old);
  detail::require_same_layout(d.u.map(), u.map(), "u and what is carried");
  if (other.steps() > 0) d.equations.prepare(other.time(), u);
  for (std::size_t k = 0; k < to.numbers.size(); ++k) {
    if (!stays(to.numbers[k].first)) *to.numbers[k].second = *from.numbers[k].second;
  }
  for (std::size_t k = 0; k < to.vectors.size(); ++k) {
    const DistributedVector& x = *from.vectors[k].second;
    if (!stays(to.vectors[k].first)) *to.vectors[k].second = norm(x - old) == 0 ? u : carry(x);
  }
  d.scale *= std::sqrt(static_cast<double>(u.map().global_size()) /
                       static_cast<double>(old.map().global_size()));
  d.u = u;
  detail::StepperState::resume(*this);
}

SolveResult TimeStepper::step() {
  Data& d = *data_;
  if (finished()) detail::fail("the TimeStepper has reached its end");
  bool has_failed = false;
  d.estimate_stable_step();
  for (SolveResult sum{};;) {
    const auto [h, end] = d.plan();
    d.methods.set_way_out(!d.is_controlled() && d.stride > least_stride_for_speed);
    detail::add_solve(sum, d.methods.attempt(d.time, h, end, has_failed));
    if (sum.status == Status::stopped) return sum;
    has_failed = has_failed || !sum.converged();
    if (sum.converged() ? d.is_controlled() && !d.passes_control(h) : d.shorten(h)) continue;
    d.iterations += sum.iterations;
    if (sum.converged()) d.commit(h, end);
    if (!sum.converged()) sum.message = fmt::format("at t = {:g}, {}", end, sum.message);
    if (d.stable > 0 && h > beyond_stable * d.stable) {
      sum.warnings.push_back(fmt::format(
          "the step {:g} is too long to be stable, which needs about {:g}; what follows cannot be "
          "trusted",
          h, d.stable));
    }
    if (d.missed != 0) sum.warnings.push_back(d.warning_of_miss());
    return sum;
  }
}

SolveResult TimeStepper::run() {
  SolveResult sum{};
  sum.status = Status::converged;
  while (!finished() && sum.converged()) detail::add_solve(sum, step());
  return sum;
}

double TimeStepper::stable_step() {
  return data_->methods.stable_step(data_->time, least_step * data_->interval());
}

const DistributedVector& TimeStepper::rate() const { return data_->methods.rate(); }
bool TimeStepper::finished() const {
  return data_->time >= data_->options.end - 1e-12 * data_->interval();
}
double TimeStepper::time() const { return data_->time; }
int TimeStepper::steps() const { return static_cast<int>(data_->steps); }
double TimeStepper::last_step() const { return data_->methods.last_step(); }
int TimeStepper::linear_iterations() const { return static_cast<int>(data_->iterations); }
int TimeStepper::newton_iterations() const {
  return static_cast<int>(data_->methods.newton_iterations());
}

detail::StepperState detail::StepperState::of(TimeStepper& stepper) {
  TimeStepper::Data& d = *stepper.data_;
  StepperState state{{{"time", &d.time},
                      {"steps_taken", &d.steps},
                      {"iterations", &d.iterations},
                      {"grid_origin", &d.origin},
                      {"grid_stride", &d.stride},
                      {"next_step", &d.next_step},
                      {"error_scale", &d.scale},
                      {"step_forced", &d.forced_steps},
                      {"step_growing", &d.growing_steps},
                      {"step_missed", &d.missed},
                      {"step_missed_at", &d.missed_at}},
                     {}};
  if (d.methods.is_explicit()) {
    state.numbers.insert(state.numbers.end(),
                         {{"step_stable", &d.stable}, {"step_stable_since", &d.stable_since}});
  }
  d.methods.list_state(state);
  return state;
}

// If the step or the end has changed so that the grid would miss the present time, a new grid
// starts there.
void detail::StepperState::resume(TimeStepper& stepper) {
  TimeStepper::Data& d = *stepper.data_;
  if (d.time > d.options.end + 1e-12 * d.interval())
    fail("the checkpoint is at t = {:g}, past the end {:g}", d.time, d.options.end);
  if (d.is_controlled() || stepper.finished()) return;
  const double place = (d.time - d.origin) / d.grid_step();
  d.place = std::round(place / d.stride) * d.stride;
  if (std::ranges::binary_search(d.stops, d.time) && d.is_before(d.time, d.time_at(d.place)))
    d.place -= d.stride;
  if (std::abs(place - d.place) <= 1e-6 || std::ranges::binary_search(d.stops, d.time)) return;
  d.origin = d.time;
  d.place = 0;
}

}  // namespace milpa
