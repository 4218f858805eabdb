#include <milpa/physics/models/equations.hpp>
#include <milpa/physics/models/reloading.hpp>

namespace milpa::physics {

using detail::refuse;

namespace {

// A thermal load is large and balances by itself, so it would hide another that does not.
template <class Judge>
std::string without_heat(detail::Context& context, const Judge& judge) {
  const auto restore = [](detail::Context* same) { same->has_heat = true; };
  const std::unique_ptr<detail::Context, decltype(restore)> guard(&context);
  context.has_heat = false;
  return judge();
}

bool has_load_without_equation(const LinearSystem& system) {
  const DistributedVector diagonal = system.A.diagonal();
  bool found = false;
  for (Local i = 0; i < diagonal.size(); ++i)
    found = found || (diagonal[i] == 0 && system.b[i] != 0);
  return system.b.map().comm().any(found);
}

}  // namespace

Model::Model(std::unique_ptr<detail::Equations> equations)
    : TransientSystem(equations->solution().space()), equations_(std::move(equations)) {
  Model::set_time(equations_->is(Analysis::steady) ? 1 : 0);
  equations_->add_terms(*this);
  if (equations_->is(Analysis::steady) && equations_->context.mentions_time)
    equations_->assumed.emplace_back("t = 0, as the problem is steady");
}

Model::~Model() = default;

Function& Model::solution() { return equations_->solution(); }
int Model::order() const { return equations_->order; }
bool Model::is_axisymmetric() const { return equations_->axisymmetric; }
double Model::weight(const At& at) const { return equations_->weight(at); }
const std::vector<std::string>& Model::assumed() const { return equations_->assumed; }
const std::vector<std::string>& Model::warnings() const { return equations_->context.warnings; }

const Function& Model::primary() {
  equations_->split();
  return equations_->primary();
}

void Model::set_primary(const Function& values) {
  Function here(equations_->primary().space());
  equations_->put_primary(here.interpolate(values).vector(), solution().vector());
}

void Model::set_time(double time) {
  TransientSystem::set_time(time);
  (equations_->context.is_steady ? equations_->context.share : equations_->context.time) = time;
}

LinearSystem Model::linear_system() {
  if (!equations_->is(Analysis::steady) || dependence() == TimeDependence::nonlinear)
    refuse("only a steady linear problem has one linear system");
  LinearSystem system = steady_system();
  if (!equations_->cause_of_freedom.empty() && has_load_without_equation(system))
    refuse("{}, and a load acts there", equations_->cause_of_freedom);
  if (system.A.null_space().empty()) return system;
  const std::string why = without_heat(equations_->context, [&] {
    DistributedVector b = load();
    lift(system.A, space(), constraints(), b);
    return system.A.why_incompatible(b);
  });
  if (!why.empty() && !equations_->cause_of_freedom.empty())
    refuse("{}: {}", equations_->cause_of_freedom, why);
  if (!why.empty())
    refuse("the problem has too few constraints: {}. Add a boundary with a value", why);
  system.A.remove_null_space(system.b);
  return system;
}

// Only a matrix can say which motions of which bodies are free.
DiscreteSystem Model::discrete_system() {
  const bool is_plain = equations_->is(Analysis::steady) &&
                        dependence() != TimeDependence::nonlinear &&
                        equations_->cause_of_freedom.empty();
  if (auto system = is_plain ? steady_system_without_matrix() : std::nullopt) {
    if (system->A.null_space().empty()) return std::move(*system);
  }
  LinearSystem system = linear_system();
  return {std::move(system.A), std::move(system.b)};
}

void Model::set_solution(const DiscreteSystem& system, const DistributedVector& x) {
  if (!system.A.null_space().empty()) return set_solution(system.A, x);
  copy_by_index(x, solution().vector());
}

void Model::set_solution(const Matrix& a, const DistributedVector& x) {
  copy_by_index(x, solution().vector());
  equations_->remove_free_motions(a);
}

SolveResult Model::solve(const SolverOptions& options) { return solve(options, {}); }

SolveResult Model::solve(const SolverOptions& options, const JacobianOptions& jacobian) {
  if (!equations_->is(Analysis::steady))
    refuse("solve takes a steady model; this one needs make_stepper or modes");
  const TimeOptions steps{.step = 1,
                          .linear = options,
                          .preconditioner = jacobian.preconditioner,
                          .matrix_free = jacobian.matrix_free,
                          .precondition_with = jacobian.precondition_with};
  if (dependence() == TimeDependence::nonlinear)
    return equations_->has_history ? solve_from_last_load(steps) : make_stepper(steps)->run();
  if (steps.matrix_free || steps.precondition_with != nullptr)
    return TimeStepper(*this, solution().vector(), steps).run();

  const auto with_matrix = [this] {
    LinearSystem assembled = linear_system();
    return DiscreteSystem{std::move(assembled.A), std::move(assembled.b)};
  };
  const DiscreteSystem system = jacobian.preconditioner ? with_matrix() : discrete_system();
  DistributedVector x = solution().vector();
  impose(space(), constraints(), x);
  SolveResult result = milpa::solve(system.A, system.b, x, options, jacobian.preconditioner);
  set_solution(system, x);
  if (!system.A.null_space().empty()) result.relative_residual = relative_residual();
  return result;
}

double Model::relative_residual() {
  const LinearSystem system = steady_system();
  const double load = norm(system.b);
  return load > 0 ? norm(system.b - system.A * solution()) / load : 0;
}

// To raise the load from zero again would unload the material first, which it would remember.
SolveResult Model::solve_from_last_load(TimeOptions options) {
  detail::Reloading reloading(*this, solution().vector());
  options.step = 1.0 / equations_->load_steps();
  return TimeStepper(reloading, solution().vector(), options).run();
}

std::unique_ptr<TimeStepper> Model::make_stepper(TimeOptions options) {
  if (equations_->is(Analysis::modal)) refuse("a modal analysis takes no steps");
  if (equations_->is(Analysis::steady)) {
    if (dependence() != TimeDependence::nonlinear)
      refuse("a steady linear problem takes no steps; call solve");
    options.start = options.tol = 0;
    options.end = 1;
    options.step = 1.0 / equations_->load_steps();
  }
  for (const detail::Scalar& formula : equations_->context.with_corners) {
    if (equations_->is(Analysis::transient))
      std::ranges::copy(formula.corners(true, options.start, options.end),
                        std::back_inserter(options.stops));
  }
  if (!equations_->has_history) equations_->context.last_time = options.start;
  auto stepper = std::make_unique<TimeStepper>(*this, solution().vector(), options);
  if (time_order() == 2 && equations_->last) stepper->set_rate(equations_->last->rate);
  return stepper;
}

EigenResult Model::modes(const EigenOptions& options) {
  if (!equations_->is(Analysis::modal))
    refuse("modes takes a model that was made with Analysis::modal");
  const Matrix stiffness = matrix(0);
  if (!stiffness.is_symmetric())
    refuse("modes need a symmetric problem, so one without a velocity");
  return eigensolve(stiffness, matrix(time_order()), options);
}

void Model::accept(TimeState& motion) {
  const DistributedVector before = solution().vector();
  set_time(motion.time);
  solution().vector() = motion.u;
  if (last_jacobian() != nullptr) equations_->remove_free_motions(*last_jacobian());
  motion.u = solution().vector();
  equations_->split();
  try {
    equations_->accept();
  } catch (const InputError&) {
    solution().vector() = before;
    throw;
  }
  solution().vector() = before;  // the stepper takes the difference, and then the new values
  if (equations_->last) *equations_->last = motion;
  equations_->context.last_time = motion.time;
  equations_->has_history = !equations_->memory().empty();
}

std::optional<DistributedVector> Model::stored(const TimeState& motion) {
  set_time(motion.time);
  std::optional<DistributedVector> amounts = equations_->stored(motion.u);
  if (amounts) constrain_residual(*amounts);
  return amounts;
}

std::string Model::why_incompatible(double time, const Matrix& jacobian) {
  const DistributedVector before = solution().vector();
  solution().vector().fill(0);
  prepare(time, solution().vector());
  equations_->split();
  solution().vector() = before;
  const std::optional<std::string> own = equations_->why_incompatible(jacobian);
  return own ? *own : without_heat(equations_->context, [&] {
    return TransientSystem::why_incompatible(time, jacobian);
  });
}

Expression Model::expression(const Coefficient& coefficient) {
  return detail::Field(equations_->context, coefficient, "the expression",
                       {{equations_->components()}})
      .expression();
}

// The derivatives serve only the reactions.
void Model::add_to(Checkpoint& checkpoint) {
  checkpoint.add(solution());
  for (Function* part : equations_->memory()) checkpoint.add(*part);
  if (std::optional<TimeState>& last = equations_->last) {
    checkpoint.add("rate", last->rate);
    if (time_order() == 2) checkpoint.add("acceleration", last->acceleration);
  }
}

void Model::load_from(const Restart& restart) {
  restart.load(solution());
  for (Function* part : equations_->memory()) restart.load(*part);
  equations_->has_history = !equations_->memory().empty();
  if (std::optional<TimeState>& last = equations_->last) {
    if (restart.has("rate")) last->rate = restart.vector("rate", space().map());
    if (restart.has("acceleration"))
      last->acceleration = restart.vector("acceleration", space().map());
  }
  if (restart.has("time")) set_time(equations_->context.last_time = restart.number("time"));
  TimeState motion(solution().vector());
  motion.time = time();
  start_conditions(motion);
}

}  // namespace milpa::physics
