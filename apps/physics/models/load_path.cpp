// The share of the load is the parameter of a Continuation. That is Riks's method (Int. J. Solids
// Struct. 15, 1979).
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics {

struct LoadPath::Data {
  Data(Model& of, const ContinuationOptions& options)
      : model(of), path(equations, of.solution().vector(), share, options) {}

  Model& model;
  double share = 0;
  detail::SteadyEquations equations{model, share};
  Continuation path;
};

LoadPath::LoadPath(std::unique_ptr<Data> data) : data_(std::move(data)) {}
LoadPath::~LoadPath() = default;
double LoadPath::share() const { return data_->share; }
Continuation& LoadPath::continuation() { return data_->path; }

NewtonResult LoadPath::step() {
  NewtonResult result = data_->path.step();
  data_->model.set_time(data_->share);
  if (!result.converged()) return result;
  TimeState motion = data_->equations.state_at(data_->model.solution().vector());
  data_->model.accept(motion);
  data_->model.solution().vector() = motion.u;
  return result;
}

// A limit load is not known beforehand, so the steps stay short.
std::unique_ptr<LoadPath> Model::make_path(const SolverOptions& options) {
  if (!equations_->is(Analysis::steady) || dependence() != TimeDependence::nonlinear)
    detail::refuse("a load path needs a steady nonlinear problem");
  if (std::ranges::any_of(equations_->parts,
                          [](const auto& part) { return part.contact.has_value(); }))
    detail::refuse("a load path takes no contact; prescribe a displacement instead");
  constexpr int least_steps = 20;
  const double step = 1.0 / std::max(equations_->load_steps(), least_steps);
  const ContinuationOptions steps{step, 1, 4 * step, {.tol = options.tol, .linear = options}};
  return std::unique_ptr<LoadPath>(new LoadPath(std::make_unique<LoadPath::Data>(*this, steps)));
}

}  // namespace milpa::physics
