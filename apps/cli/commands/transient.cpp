// Time stepping by Alexander's two-stage diagonally implicit method. It is of second order and L-stable, both stages
// have the same matrix, and a step needs only the last solution, so that is all a checkpoint holds.
#include <numbers>
#include <utility>

#include <milpa/apps/cli/commands/simulation.hpp>
#include <milpa/apps/cli/requeue.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/io/results.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::cli {
namespace {

constexpr double stage_fraction = 1 - 1 / std::numbers::sqrt2;

// A stage solves M (u - z) / (fraction dt) + K u = f for the change in u.
class Stages {
 public:
  Stages(Job& job, Diffusion& model, double step, std::optional<Matrix>& matrix, const SolverOptions& options)
      : job_(job),
        model_(model),
        options_(options),
        whole_form_(model.stiffness),
        load_(assemble_vector(model.V, model.load)),
        constrained_(matrix) {
    model.add_mass(mass_form_, 1 / (stage_fraction * step));
    model.add_mass(whole_form_, 1 / (stage_fraction * step));
    assemble();
  }

  // A matrix that varies gets a new solver for each stage, so that nothing but u is carried from step to step. Else the
  // one solver's memory is saved too.
  void keep_solver(const Restart* restart) {
    if (model_.matrix_varies_in_time) return;
    if (restart != nullptr && restart->has("solver")) restart->load("solver", *solver_);
    if (job_.checkpoint) job_.checkpoint->add("solver", *solver_);
  }

  SolveResult solve(double time, const DistributedVector& z, DistributedVector& u) {
    model_.time = time;
    if (model_.load_varies_in_time) load_ = assemble_vector(model_.V, model_.load);
    if (model_.matrix_varies_in_time) assemble();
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
    return result;
  }

  const DistributedVector& load() const { return load_; }

 private:
  void assemble() {
    solver_.reset();
    mass_.emplace(assemble_matrix(model_.V, mass_form_));
    whole_.emplace(assemble_matrix(model_.V, whole_form_));
    solver_ = std::make_unique<LinearSolver>(
        constrained_.emplace(assemble_matrix(model_.V, whole_form_, model_.constraints)), options_);
    job_.prepare(*solver_);
    if (!job_.checkpoint) return;
    solver_->add_monitor([checkpoint = *job_.checkpoint](Progress& at) {
      if (!at.status() && checkpoint.told_to_stop()) at.stop();  // a scheduler does not wait for a long step
    });
  }

  Job& job_;
  Diffusion& model_;
  SolverOptions options_;
  BilinearForm<Lagrange> mass_form_, whole_form_;
  DistributedVector load_;
  std::optional<Matrix> mass_, whole_;
  std::optional<Matrix>& constrained_;
  std::unique_ptr<LinearSolver> solver_;
};

// Equal steps up to the end, none longer than was asked for. They start at 0, unless a resumed run has changed them so
// that they would miss its time; then they start there.
class Steps {
 public:
  double origin = 0;
  int before = 0;  // the steps that led there
  int taken = 0;

  Steps(const Problem& problem, const Restart* restart) : time_(problem.time.value_or(Problem::Time{})) {
    if (restart == nullptr) return;
    const double now = restart->number("time");
    if (now > time_.end * (1 + 1e-12)) refuse("the checkpoint is at t = {:g}, past the end {:g}", now, time_.end);
    if (restart->has("origin")) {
      origin = restart->number("origin");
      before = static_cast<int>(restart->number("steps_before"));
    }
    taken = before + static_cast<int>(std::round((now - origin) / length()));
    if (std::abs(time_at(0) - now) <= 1e-6 * length()) return;
    origin = now;
    taken = before = restart->iterations();
  }

  int count() const {
    return before + std::max(1, static_cast<int>(std::ceil((time_.end - origin) / time_.step - 1e-9)));
  }
  double length() const { return (time_.end - origin) / (count() - before); }
  // After this share of the next step.
  double time_at(double share) const {
    return origin + (time_.end - origin) * (taken - before + share) / (count() - before);
  }

 private:
  Problem::Time time_;
};

void set_start(const Job& job, Diffusion& model, Function& u, const Restart* restart) {
  const std::optional<std::string> guess = job.takes_guess ? job.settings.get("guess") : std::nullopt;
  if (restart == nullptr) {
    u.interpolate(model.physics("initial").expression());
    if (guess) job.read_guess(*guess, u.vector());
    return;
  }
  if (guess) refuse("a resumed transient run takes no guess");
  restart->load(u);
  model.time = restart->number("time");
}

// What tells this run's time series from that of another. A resumed run keeps it, whatever it changes.
std::string label_of_run(Job& job, const Problem& problem, const Function& start, const Restart* restart) {
  std::string label = restart != nullptr && restart->has("run") ? restart->text("run") : "";
  if (restart == nullptr) {
    const Mesh& mesh = start.space().mesh();
    const std::string facts = fmt::format("{} {} {:.8e} {}", mesh.node_count(), mesh.cell_count(), measure(mesh),
                                          job.settings.get("guess") ? digest_of(start.vector()) : "");
    label = Digest().add(defining_text(problem)).add(facts).text();
  }
  if (job.checkpoint) job.checkpoint->add_text("run", label);
  return label;
}

// One step. If it is stopped, fails or throws, the checkpoint gets the state before it.
SolveResult take_step(Job& job, Stages& stages, const Steps& steps, Diffusion& model, DistributedVector& u) {
  DistributedVector before = u;
  double time_before = model.time;
  const auto swap_states = [&] {
    std::swap_ranges(u.data(), u.data() + u.size(), before.data());
    std::swap(model.time, time_before);
  };
  const auto go_back_and_save = [&] {
    swap_states();
    if (job.checkpoint) job.checkpoint->write_unfinished(steps.taken);
  };

  SolveResult result{};
  try {
    result = stages.solve(steps.time_at(stage_fraction), before, u);
    if (result.converged()) {
      constexpr double reach = (1 - stage_fraction) / stage_fraction;
      DistributedVector z = before;
      const SolveResult first =
          std::exchange(result, stages.solve(steps.time_at(1), (z *= 1 - reach).add(reach, u), u));
      result.iterations += first.iterations;
      if (!first.notes.empty()) result.notes = first.notes;
    }
  } catch (const InputError&) {
    if (steps.taken > 0) go_back_and_save();
    throw;
  }
  if (result.converged()) return result;
  result.message = fmt::format("at t = {:g}, {}", model.time, result.message);
  go_back_and_save();
  if (result.status != Status::stopped) swap_states();  // the iterate that failed is what the user gets to see
  return result;
}

}  // namespace

SolveResult integrate_in_time(Job& job, const Problem& problem, Diffusion& model, Function& u,
                              std::optional<Matrix>& matrix, const Restart* restart) {
  if (job.settings.layout()) refuse("partition, reorder and block_size do not apply to a transient run");
  Steps steps(problem, restart);
  set_start(job, model, u, restart);
  int iterations = restart != nullptr ? static_cast<int>(restart->number("iterations")) : 0;
  if (job.checkpoint)
    job.checkpoint->add(u)
        .add("time", model.time)
        .add("iterations", iterations)
        .add("origin", steps.origin)
        .add("steps_before", steps.before);

  std::optional<TimeSeries> series;
  const std::string label = label_of_run(job, problem, u, restart);
  const std::string path = job.settings.get("output").value_or(".mtx");
  if (extension_of(path) != ".mtx")
    series.emplace(job.comm, path, restart != nullptr ? TimeSeries::Mode::resume : TimeSeries::Mode::replace, label);
  const auto write_step = [&] {
    try {
      if (series && (steps.taken % problem.output_every == 0 || steps.taken == steps.count()))
        series->write(model.time, {u});
    } catch (const FileError&) {
      if (job.checkpoint && steps.taken > 0)
        job.checkpoint->write_unfinished(steps.taken);  // it may be on another disk
      throw;
    }
    job.end_phase("write");
  };
  Stages stages(job, model, steps.length(), matrix, stored_options(job, restart));
  stages.keep_solver(restart);
  job.end_phase("assemble");
  write_step();

  SolveResult result{};
  result.status = Status::converged;
  std::vector<std::string> notes;
  while (steps.taken < steps.count() && result.converged()) {
    result = take_step(job, stages, steps, model, u.vector());
    if (notes.empty()) notes = result.notes;
    if (result.status != Status::stopped) iterations += result.iterations;
    if (!result.converged()) break;
    ++steps.taken;
    write_step();
    job.show_progress(fmt::format("step {} of {}, t = {:g}", steps.taken, steps.count(), model.time));
    if (job.checkpoint && steps.taken < steps.count() && !job.checkpoint->step(steps.taken))
      result.status = Status::stopped;
  }
  if (job.checkpoint && result.converged()) job.checkpoint->write(steps.taken);
  job.say("{} of {} steps of {:g}, up to t = {:g}", steps.taken, steps.count(), steps.length(), model.time);
  if (series) job.say("wrote {}", extension_of(path) == ".vtu" ? Path(path).replace_extension(".pvd").string() : path);
  if (matrix) job.report.add(*matrix);
  job.report.set("steps", steps.taken).set("time", model.time).set("b_dot_x", dot(stages.load(), u.vector()));
  result.iterations = iterations;
  result.notes = notes;
  return result;
}

}  // namespace milpa::cli
