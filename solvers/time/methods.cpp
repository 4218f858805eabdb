// Which method takes a step, and the Runge-Kutta step itself. For equations in u'' its y is the
// pair (u, u').
//
// Undamped vibrations should keep their energy, which the midpoint rule does. But it keeps what it
// cannot follow too: the shock from a support that stops, the fast modes of a field in u', and the
// squeezed position halfway between two of a turning body. So it takes only linear equations in u''
// whose supports are at rest. TR-BDF2 takes all others, unless the derivatives at the start of the
// step are unknown or mean nothing.
//
// Explicit terms E enter a stage as a defect d_i, so that no mass matrix is inverted:
//     R(y_i, k_i) + d_i = 0,    g d_i = sum over j < i of (e_ij E(y_j) - a_ij d_j).
//
// Where the equations are Q(u)' + F(u) = 0, the same tableau is applied to Q, with the slopes
// (Q(y_i) - base_i) / (g h). The sum of Q then changes by the quadrature of F exactly.
//
// Each solve starts on the straight line through the last two solutions, or stages. In a linear
// problem, a Predictor improves on that start, so that a smooth solution takes few iterations.
#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/time/methods.hpp>

namespace milpa::detail {
namespace {

// After the supports have stopped. They leave 3% of a vibration with one step to a period, and
// 99.97% of one with 20.
constexpr double damped_steps = 10;
// Boundary values jump if they differ from u by this share of their motion in the step, and by more
// than rounding.
constexpr double jump_beside_motion = 1e-6, jump_beside_values = 1e-12;

bool have_same_values(const DistributedVector& x, const DistributedVector& y) {
  return !x.map().comm().any(!std::equal(x.data(), x.data() + x.size(), y.data()));
}

std::optional<Scheme> scheme_of(const TimeOptions& options) {
  using enum TimeMethod;
  const bool is_split = options.explicit_terms != nullptr;
  if (is_split && options.method != automatic && options.method != imex2 && options.method != imex3)
    fail("explicit_terms need the method imex2 or imex3");
  if (options.method == sdirk3) return Scheme{sdirk3_tableau, sdirk3_diagonal, 3};
  if (options.method == sdirk4) return Scheme{sdirk4_tableau, 0.25, 4};
  if (options.method == imex3) return Scheme{imex3_tableau, 0.5, 3};
  if (options.method == imex2 || is_split) return Scheme{imex2_tableau, dirk_diagonal, 2};
  return std::nullopt;
}

}  // namespace

void add_solve(SolveResult& sum, SolveResult next) {
  next.iterations += sum.iterations;
  next.setup_seconds += sum.setup_seconds;
  next.solve_seconds += sum.solve_seconds;
  if (!sum.notes.empty()) next.notes = sum.notes;
  for (const std::string& warning : sum.warnings) {
    constexpr std::size_t most_warnings = 10;
    if (std::ranges::count(next.warnings, warning) == 0 && next.warnings.size() < most_warnings)
      next.warnings.push_back(warning);
  }
  sum = std::move(next);
}

TimeMethods::TimeMethods(Evolution& equations, DistributedVector& u, const TimeOptions& options)
    : equations_(equations),
      u_(u),
      options_(options),
      stages_(equations, u, options),
      scheme_(scheme_of(options)),
      now_(u),
      slope_(u.map()),
      next_(u),
      trial_(u.map()) {
  if (!scheme_ && options.method != TimeMethod::automatic) explicit_.emplace(equations, u, options);
  if (explicit_ && options.bounds != nullptr) fail("an explicit method takes no bounds");
  if ((scheme_ || explicit_) && options.tol > 0) error_.emplace(u.map());
}

int TimeMethods::error_order() const {
  return scheme_ ? scheme_->error_order : (explicit_ ? explicit_->error_order() : 2);
}

double TimeMethods::stable_step(double time, double time_scale) {
  if (!explicit_) return std::numeric_limits<double>::infinity();
  TimeState state = now_;
  state.time = time;
  state.u = u_;
  return explicit_->stable_step(state, time_scale);
}

const std::vector<Local>& TimeMethods::algebraic_entries() {
  if (!algebraic_)
    algebraic_ =
        equations_.time_order() > 0 ? equations_.algebraic_entries() : std::vector<Local>{};
  return *algebraic_;
}

void TimeMethods::set_rate(const DistributedVector& rate) {
  slope_ = now_.rate = rate;
  last_method_ = static_cast<double>(Method::none);
}

// Whether it is linear, and some equations have u'', among them all that have u'.
bool TimeMethods::is_conservative(double time) {
  if (is_conservative_) return *is_conservative_;
  if (equations_.time_order() != 2 || !is_linear()) return false;
  TimeState motion{DistributedVector(u_.map())};
  motion.time = time;
  const DistributedVector at_rest = equations_.residual(motion);
  const auto response_to = [&](DistributedVector& derivative) {
    constexpr double huge = 0x1p100;  // so that no load swamps it
    derivative = DistributedVector(u_.map(), [](Index i) { return huge * (2 + noise(i)); });
    DistributedVector change = equations_.residual(motion) - at_rest;
    derivative.fill(0);
    return change;
  };
  const DistributedVector damping = response_to(motion.rate);
  const DistributedVector inertia = response_to(motion.acceleration);
  bool has_first_order = false;
  for (Local i = 0; i < u_.size(); ++i)
    has_first_order = has_first_order || (damping[i] != 0 && inertia[i] == 0);
  return is_conservative_.emplace(!u_.map().comm().any(has_first_order) && norm(inertia) > 0);
}

bool TimeMethods::supports_jump(double end) {
  const auto distance_at = [&](double time) {
    DistributedVector prepared = u_;
    equations_.prepare(time, prepared);
    return norm(prepared -= u_);
  };
  const double jump = distance_at(just_after_start_);
  return jump > 0 && jump > jump_beside_values * norm(u_) &&
         jump > jump_beside_motion * distance_at(end);
}

TimeMethods::Method TimeMethods::choose(double end, const std::optional<Supports>& supports,
                                        bool is_cautious) {
  if (equations_.time_order() == 0 && (scheme_ || explicit_))
    fail("a named method in time needs equations with a term in u' or u''");
  if (equations_.time_order() == 0) return Method::equilibrium;
  if (scheme_ || explicit_) return Method::named;
  // The derivatives of the last step do not meet the equations where a bound holds u.
  // Nor are they those of what is stored.
  if (options_.bounds != nullptr || stored_) return Method::alexander;
  const bool is_first = last_method_ == static_cast<double>(Method::none);
  const auto is_changed = [&] { return !have_same_values(u_, now_.u); };
  if (supports && !supports->move() && damped_steps_to_come_ <= 0 && is_conservative(end))
    return is_first || is_changed() ? Method::first_midpoint : Method::midpoint;
  if (is_cautious || supports_jump(end)) return Method::alexander;
  if (supports && supports->have_kink(now_.rate)) return Method::after_kink;
  // The trapezoidal rule mirrors a rough change, perhaps to where nonlinear equations have no
  // meaning.
  return is_first || (!is_linear() && is_changed()) ? Method::self_starting : Method::tr_bdf2;
}

SolveResult TimeMethods::attempt(double start, double h, double end, bool is_cautious) {
  const int order = equations_.time_order();
  if (order < 0 || order > 2) fail("the time_order of an Evolution is 0, 1 or 2, not {}", order);
  now_.time = start;
  // Data that jump at the start count as they are after it.
  just_after_start_ =
      start + 8 * std::numeric_limits<double>::epsilon() * std::max(std::abs(start), h);
  std::optional<Supports> supports;
  if (order == 2 && !scheme_ && !explicit_)
    supports.emplace(equations_, u_.map(), just_after_start_, end);
  supports_move_ = supports && supports->move();
  next_ = now_;
  next_.u = u_;
  stored_ = order == 1 && !explicit_ ? equations_.stored(next_) : std::nullopt;
  method_ = choose(end, supports, is_cautious);

  const bool is_like_the_last = h == last_step_ && static_cast<double>(method_) == last_method_;
  for (Predictor& predictor : predictors_) {
    if (!is_like_the_last) predictor.forget();
  }
  const bool has_two_stages = method_ == Method::tr_bdf2 || method_ == Method::alexander;
  const bool has_one_stage = method_ == Method::equilibrium || method_ == Method::midpoint;
  predicted_stages_ = !is_linear() ? 0 : (has_two_stages ? 2 : (has_one_stage ? 1 : 0));
  if (order > 0) stages_.iterations_in_stage = 0;

  if (method_ == Method::named) return named_step(h, end);
  if (method_ == Method::equilibrium) return equilibrium(h, end);
  if (method_ == Method::tr_bdf2) return runge_kutta(tr_bdf2_tableau, h, end, supports);
  if (method_ == Method::alexander) return runge_kutta(alexander_tableau, h, end, std::nullopt);
  if (method_ == Method::self_starting) return runge_kutta(self_starting_tableau, h, end, supports);
  if (method_ == Method::after_kink) return after_kink(h, end);
  const bool goes_on = sample_ && last_method_ >= static_cast<double>(Method::midpoint);
  next_sample_ = goes_on ? *sample_ : Sample{now_, start};
  return midpoint(h, end, supports.value());
}

SolveResult TimeMethods::named_step(double h, double end) {
  if (scheme_) return runge_kutta(scheme_->rows, h, end, std::nullopt, scheme_->diagonal);
  return explicit_.value().step(next_, h, end, error_ ? &*error_ : nullptr);
}

DistributedVector TimeMethods::explicit_terms_at(const TimeState& motion) {
  if (options_.explicit_terms->time_order() != 0)
    fail("the explicit_terms have a term in u' or u''; that belongs to the equations themselves");
  const DistributedVector kept = u_;
  const auto restore = [&](DistributedVector* u) { *u = kept; };
  const std::unique_ptr<DistributedVector, decltype(restore)> restorer(&u_, restore);
  u_ = motion.u;
  DistributedVector terms = options_.explicit_terms->residual(motion);
  equations_.constrain_residual(terms);
  return terms;
}

// A kink in a motion is a blow. It shows in the accelerations at the end of half a step, but not of
// the second half.
SolveResult TimeMethods::after_kink(double h, double end) {
  const double middle = end - h / 2;
  SolveResult result = runge_kutta(alexander_tableau, h / 2, middle, std::nullopt);
  if (result.converged())
    add_solve(result, runge_kutta(self_starting_tableau, h / 2, end,
                                  Supports(equations_, u_.map(), middle, end)));
  return result;
}

SolveResult TimeMethods::solve(Stage stage, const DistributedVector& from, std::size_t number) {
  if (!stage.prepare)
    stage.prepare = [this, t = stage.time](DistributedVector& x) { equations_.prepare(t, x); };
  if (number < predicted_stages_) predictors_[number].on(u_.map()).improve(trial_);
  SolveResult result = stages_.solve(stage, from, trial_);
  if (number < predicted_stages_) predictors_[number].note(trial_);
  return result;
}

SolveResult TimeMethods::equilibrium(double h, double end) {
  // Else a stopped iteration goes on.
  if (stages_.iterations_in_stage == 0) (trial_ = u_).add(h, slope_);
  SolveResult result = solve({end, &u_}, u_, 0);
  next_ = stages_.motion();
  return result;
}

// The derivatives k0 have met the equations of the last step, but the user may have changed u or a
// coefficient since. With what they now leave over, the first stage is still the trapezoidal rule:
// the sum of the residuals at its ends.
DistributedVector TimeMethods::first_defect() {
  const double start = std::exchange(next_.time, just_after_start_);
  DistributedVector defect = equations_.residual(next_);
  next_.time = start;
  for (const Local i : algebraic_entries()) defect[i] = 0;
  return defect;
}

SolveResult TimeMethods::runge_kutta(Tableau tableau, double h, double end,
                                     const std::optional<Supports>& supports, double diagonal) {
  const bool has_inertia = equations_.time_order() == 2;
  const TimeState& first = next_;
  const double part = diagonal * h;
  std::optional<DistributedVector> defect;
  if (tableau[0].a[0] != 0) defect = first_defect();
  std::optional<DistributedVector> shift;
  if (supports && supports->move()) shift = supports->shift_for(tableau, first.rate);

  SolveResult sum{};
  std::vector<TimeState> done;
  std::vector<DistributedVector> explicit_terms;
  std::vector<DistributedVector> defects;
  std::vector<DistributedVector> gains;  // of what is stored, in each stage
  if (error_) error_->fill(0);
  for (std::size_t i = 0; i < tableau.size(); ++i) {
    const TableauRow& row = tableau[i];
    DistributedVector base = first.u;
    std::optional<DistributedVector> rest;  // of u''
    if (has_inertia) rest = -1 / part * first.rate;
    for (std::size_t j = 0; j <= i; ++j) {
      if (row.a[j] == 0) continue;
      const TimeState& earlier = j == 0 ? first : done[j - 1];
      base.add(h * row.a[j], earlier.rate);
      if (rest) rest->add(-row.a[j] / diagonal, earlier.acceleration);
    }

    Stage stage{row.c == 1 ? end : first.time + row.c * h, &base, 1 / part};
    if (rest) std::tie(stage.by_acceleration, stage.rest) = std::pair(1 / (part * part), &*rest);
    if (defect && i == 0) stage.defect = &*defect;
    std::optional<DistributedVector> stored = stored_;
    for (std::size_t j = 1; j <= i && stored; ++j) stored->add(row.a[j] / diagonal, gains[j - 1]);
    if (stored) stage.stored = &*stored;
    if (options_.explicit_terms != nullptr) {
      explicit_terms.push_back(explicit_terms_at(i == 0 ? first : done.back()));
      DistributedVector own(u_.map());
      for (std::size_t j = 0; j <= i; ++j) {
        own.add(row.of_explicit[j] / diagonal, explicit_terms[j]);
        if (j > 0) own.add(-row.a[j] / diagonal, defects[j - 1]);
      }
      stage.defect = &defects.emplace_back(std::move(own));
    }
    if (shift && i + 2 == tableau.size()) {
      stage.prepare = [&, time = stage.time](DistributedVector& x) {
        equations_.prepare(time, x -= *shift);
        x += *shift;
      };
    }

    const DistributedVector& from = i == 0 ? first.u : done.back().u;
    trial_ = first.u;
    if (i == 0) {
      trial_.add(row.c * h, slope_);
    } else {
      trial_.add(row.c / tableau[i - 1].c, from - first.u);
      for (const Local e : algebraic_entries()) trial_[e] = from[e];
    }
    add_solve(sum, solve(stage, from, i));
    if (!sum.converged()) return sum;
    if (error_) error_->add(row.error, trial_ - first.u);
    if (row.c < 1) done.push_back(stages_.motion());
    if (row.c < 1 && stored) gains.push_back(equations_.stored(done.back()).value() - *stored);
  }
  next_ = stages_.motion();
  return sum;
}

void TimeMethods::keep(double h) {
  equations_.accept(next_);
  for (std::size_t k = 0; k < predicted_stages_; ++k) predictors_[k].learn();
  const bool is_first = last_step_ == 0;
  const double bend = is_first ? 0 : h / (h + last_step_);
  for (Local i = 0; i < u_.size(); ++i) {
    const double slope = (next_.u[i] - u_[i]) / h;
    if (method_ == Method::equilibrium)  // the slope of a parabola through the last three solutions
      next_.rate[i] = slope + bend * (slope - slope_[i]);
    slope_[i] = slope;
  }
  // The first values need not meet the algebraic equations, so no line goes through them.
  for (const Local i : algebraic_entries()) slope_[i] = is_first ? 0 : slope_[i];

  // It would suit no other step.
  if (method_ == Method::after_kink && is_first) stages_.drop_solver();
  if (method_ >= Method::midpoint) sample_ = next_sample_;
  damped_steps_to_come_ = supports_move_ ? damped_steps : std::max(damped_steps_to_come_ - 1, 0.0);
  last_method_ = static_cast<double>(method_);
  last_step_ = h;
  now_ = next_;
  u_ = next_.u;
  BoundaryMarks::drop(u_);
}

// What an older checkpoint lacks stays as it is in a new stepper, which then starts as if u and u'
// were its first.
void TimeMethods::list_state(StepperState& state) {
  const int order = equations_.time_order();
  state.numbers.insert(state.numbers.end(),
                       {{"last_step", &last_step_}, {"step_method", &last_method_}});
  state.vectors.insert(state.vectors.end(), {{"step_slope", &slope_}, {"step_rate", &now_.rate}});
  state.vectors.emplace_back(order == 0 ? "step_trial" : "step_end",
                             order == 0 ? &trial_ : &now_.u);
  if (order == 2) {
    state.numbers.emplace_back("step_damped", &damped_steps_to_come_);
    state.vectors.emplace_back("step_acceleration", &now_.acceleration);
  }
  if (order == 2 && is_linear()) {
    Sample& sample = sample_ ? *sample_ : sample_.emplace(Sample{now_});
    state.numbers.insert(state.numbers.end(), {{"step_sample_time", &sample.state.time},
                                               {"step_sample_rate_time", &sample.rate_time}});
    state.vectors.insert(state.vectors.end(),
                         {{"step_sample", &sample.state.u},
                          {"step_sample_rate", &sample.state.rate},
                          {"step_sample_acceleration", &sample.state.acceleration}});
  }
  for (int k = 0; is_linear() && k < (order == 0 ? 1 : 2); ++k)
    predictors_[k].on(u_.map()).list_state(fmt::format("stage_{}_miss", k), state);
  stages_.list_state(state);
}

}  // namespace milpa::detail
