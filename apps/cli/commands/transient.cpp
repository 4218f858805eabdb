// Time stepping by Alexander's two-stage diagonally implicit method. It is of second order and L-stable, both stages
// have the same matrix, and a step needs only the last solution, so that is all a checkpoint holds.
#include <numbers>

#include <milpa/apps/cli/commands/simulation.hpp>
#include <milpa/io/results.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::cli {
namespace {

constexpr double stage_fraction = 1 - 1 / std::numbers::sqrt2;

// A stage solves M (u - z) / (fraction dt) + K u = f for the change in u.
class Stages {
 public:
  Stages(Job& job, Diffusion& model, double step, std::optional<Matrix>& matrix, const SolverOptions& options)
      : job_(job), model_(model), whole_form_(model.stiffness), load_(assemble_vector(model.V, model.load)) {
    model.add_mass(mass_form_, 1 / (stage_fraction * step));
    model.add_mass(whole_form_, 1 / (stage_fraction * step));
    mass_.emplace(assemble_matrix(model.V, mass_form_));
    whole_.emplace(assemble_matrix(model.V, whole_form_));
    constrained_ = &matrix.emplace(assemble_matrix(model.V, whole_form_, model.constraints));
    solver_ = std::make_unique<LinearSolver>(*constrained_, options);
    job.prepare(*solver_);
  }

  SolveResult solve(double time, const DistributedVector& z, DistributedVector& u) {
    model_.time = time;
    if (model_.load_varies_in_time) load_ = assemble_vector(model_.V, model_.load);
    if (model_.matrix_varies_in_time) {
      mass_.emplace(assemble_matrix(model_.V, mass_form_));
      whole_.emplace(assemble_matrix(model_.V, whole_form_));
      constrained_->set_values(assemble_matrix(model_.V, whole_form_, model_.constraints).rows());
    }
    DistributedVector rest(u.map());
    DistributedVector change(u.map());
    mass_->apply(z, rest);
    impose(model_.V, model_.constraints, u);
    whole_->apply(u, change);
    impose_zero(model_.V, model_.constraints, rest.add(1, load_).add(-1, change));
    if (norm(rest) < 1e-280) rest.fill(0);  // a solution that decays to zero would run out of digits
    change.fill(0);
    job_.end_phase("assemble");
    SolveResult result = solver_->solve(rest, change);
    job_.account(result);
    u.add(1, change);
    // The preconditioner is kept until a changing matrix has doubled the iterations.
    if (fresh_iterations_ == 0) fresh_iterations_ = result.iterations;
    if (model_.matrix_varies_in_time && result.iterations > 2 * fresh_iterations_) {
      solver_->refresh();
      fresh_iterations_ = 0;
    }
    return result;
  }

  const DistributedVector& load() const { return load_; }

 private:
  Job& job_;
  Diffusion& model_;
  BilinearForm<Lagrange> mass_form_, whole_form_;
  DistributedVector load_;
  std::optional<Matrix> mass_, whole_;
  Matrix* constrained_;
  std::unique_ptr<LinearSolver> solver_;
  int fresh_iterations_ = 0;
};

// The solver's options go into the checkpoint, since a transient run saves no solve.
SolverOptions stored_options(Job& job, const Restart* restart) {
  SolverOptions saved;
  for (const OptionInfo& option : solver_option_table()) {
    if (restart != nullptr && restart->has("solver." + option.name))
      saved.set(option.name, restart->text("solver." + option.name));
  }
  const SolverOptions options = job.settings.solver_options(saved);
  for (const OptionInfo& option : solver_option_table()) {
    if (job.checkpoint && !options.get(option.name).empty())
      job.checkpoint->add_text("solver." + option.name, options.get(option.name));
  }
  return options;
}

// Returns the number of steps already taken.
int set_start(const Job& job, Diffusion& model, Function& u, double step, const Restart* restart) {
  if (restart == nullptr) {
    u.interpolate(model.physics("initial").expression());
    if (const auto path = job.settings.get("guess")) u.vector() = read_vector(*path, u.space().map());
    return 0;
  }
  if (job.settings.get("guess")) refuse("a resumed transient run takes no guess");
  restart->load(u);
  model.time = restart->number("time");
  const double taken = std::round(model.time / step);
  if (std::abs(taken * step - model.time) > 1e-6 * step)
    refuse("the checkpoint's time {:g} is no multiple of the new step {:g}", model.time, step);
  return static_cast<int>(taken);
}

}  // namespace

SolveResult integrate_in_time(Job& job, const Problem& problem, Diffusion& model, Function& u,
                              std::optional<Matrix>& matrix, const Restart* restart) {
  if (job.settings.layout()) refuse("partition, reorder and block_size do not apply to a transient run");
  const auto [wanted, end] = problem.time.value_or(Problem::Time{});
  const int steps = std::max(1, static_cast<int>(std::ceil(end / wanted - 1e-9)));
  const double step = end / steps;
  int taken = set_start(job, model, u, step, restart);
  if (taken > steps) refuse("the checkpoint is at t = {:g}, past the end {:g}", model.time, end);
  int iterations = restart != nullptr ? static_cast<int>(restart->number("iterations")) : 0;
  if (job.checkpoint) job.checkpoint->add(u).add("time", model.time).add("iterations", iterations);

  std::optional<TimeSeries> series;
  const std::string path = job.settings.get("output").value_or(".mtx");
  if (extension_of(path) != ".mtx")
    series.emplace(job.comm, path, restart != nullptr ? TimeSeries::Mode::resume : TimeSeries::Mode::replace);
  const auto write_step = [&] {
    if (series && (taken % problem.output_every == 0 || taken == steps)) series->write(model.time, {u});
    job.end_phase("write");
  };
  Stages stages(job, model, step, matrix, stored_options(job, restart));
  job.end_phase("assemble");
  write_step();

  SolveResult result{};
  result.status = Status::converged;
  std::vector<std::string> notes;
  const auto stage = [&](double time, const DistributedVector& z) {
    result = stages.solve(time, z, u.vector());
    iterations += result.iterations;
    if (notes.empty()) notes = result.notes;
    if (!result.converged()) result.message = fmt::format("at t = {:g}, {}", time, result.message);
    return result.converged();
  };
  while (taken < steps && result.converged()) {
    DistributedVector z = u.vector();
    if (!stage(end * (taken + stage_fraction) / steps, z)) break;
    constexpr double reach = (1 - stage_fraction) / stage_fraction;
    if (!stage(end * (taken + 1) / steps, (z *= 1 - reach).add(reach, u.vector()))) break;
    ++taken;
    write_step();
    job.show_progress(fmt::format("step {} of {}, t = {:g}", taken, steps, model.time));
    if (job.checkpoint && taken < steps && !job.checkpoint->step(taken)) result.status = Status::stopped;
  }
  if (job.checkpoint && result.converged()) job.checkpoint->write(taken);
  job.say("{} of {} steps of {:g}, up to t = {:g}", taken, steps, step, model.time);
  if (series) job.say("wrote {}", extension_of(path) == ".vtu" ? Path(path).replace_extension(".pvd").string() : path);
  if (matrix) job.report.add(*matrix);
  job.report.set("steps", taken).set("time", model.time).set("b_dot_x", dot(stages.load(), u.vector()));
  result.iterations = iterations;
  result.notes = notes;
  return result;
}

}  // namespace milpa::cli
