// Runs that take steps: in time, or in the share of a steady load.
#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/answers.hpp>
#include <milpa/io/results.hpp>

namespace milpa::cli {
namespace {

// What tells this run's time series from that of another. A resumed run keeps it, whatever it
// changes.
std::string label_of_run(Job& job, const Problem& problem, const Function& start,
                         const Restart* restart) {
  std::string label = restart != nullptr && restart->has("run") ? restart->text("run") : "";
  if (restart == nullptr) {
    const Mesh& mesh = start.space().mesh();
    const std::string facts =
        fmt::format("{} {} {:.8e} {}", mesh.node_count(), mesh.cell_count(), measure(mesh),
                    job.settings.get("guess") ? digest_of(start.vector()) : "");
    label = Digest().add(defining_text(problem)).add(facts).text();
  }
  if (job.checkpoint) job.checkpoint->add_text("run", label);
  return label;
}

// A model with its stepper.
struct Marching {
  physics::Model* model;
  std::unique_ptr<TimeStepper> stepper;
};

TimeOptions with_solver_of(Job& job, TimeOptions options, const Restart* restart) {
  if (job.settings.layout())
    refuse("partition, reorder and block_size do not apply to a transient or a nonlinear run");
  options.linear =
      job.options_of_unsaved_solves ? *job.options_of_unsaved_solves : stored_options(job, restart);
  options.on_new_solver = [&job](Solver& solver) {
    prepare_solver(job, solver);
    if (!job.checkpoint) return;
    solver.add_monitor([checkpoint = *job.checkpoint](Progress& at) {
      // A scheduler does not wait for a long step.
      if (!at.status() && checkpoint.told_to_stop()) at.stop();
    });
  };
  options.newton_monitors.emplace_back([&job](NewtonProgress& at) { job.note_newton(at); });
  return options;
}

// It goes on from `restart`, and the job's checkpoint holds it.
Marching start_marching(Job& job, physics::Model& model, const TimeOptions& options,
                        const Restart* restart) {
  std::unique_ptr<TimeStepper> stepper = model.make_stepper(options);
  if (restart != nullptr) {
    model.load_from(*restart);
    restart->load(*stepper);
  }
  if (job.checkpoint && !job.options_of_unsaved_solves) model.add_to(job.checkpoint->add(*stepper));
  return {&model, std::move(stepper)};
}

// Goes on with the same problem on another mesh.
void change_mesh(Job& job, const TimeOptions& options, physics::Model& model, Marching& run) {
  if (job.checkpoint) job.checkpoint->replace(model.space().mesh());
  Marching next = start_marching(job, model, options, nullptr);
  model.take_over(*run.model);
  next.stepper->take_over(*run.stepper, projection(run.model->space(), model.space()));
  run = std::move(next);
}

// Takes steps until one fails or `after_step` returns false, which may change the mesh. If one
// fails or throws, `save` keeps the state before it.
SolveResult run_steps(Job& job, const Marching& run, const std::function<bool()>& after_step,
                      const std::function<void()>& save) {
  SolveResult result{};
  result.status = Status::converged;
  std::vector<std::string> notes;
  job.plot_newton([&run] { return run.stepper->newton_iterations(); });
  while (!run.stepper->finished() && result.converged()) {
    try {
      result = run.stepper->step();
    } catch (const InputError&) {
      if (run.stepper->steps() > 0) save();
      throw;
    }
    job.clock.end_solve(result);
    if (notes.empty()) notes = result.notes;
    if (!result.converged()) save();
    if (result.converged() && !after_step()) result.status = Status::stopped;
  }
  job.plot_newton({});
  physics::Model& model = *run.model;
  model.set_time(run.stepper->time());
  if (model.last_jacobian() != nullptr) job.report.add(*model.last_jacobian());
  job.report.set("unknowns", model.space().size())
      .set("b_dot_x", dot(model.load(), model.solution().vector()));
  if (model.dependence() == TimeDependence::nonlinear)
    job.report.set("newton_iterations", run.stepper->newton_iterations());
  result.iterations = run.stepper->linear_iterations();
  result.notes = notes;
  return result;
}

// The result file and the table of a run in time.
class Recorder {
 public:
  Recorder(Job& job, const Problem& problem, const Marching& run, const Restart* restart)
      : job_(job),
        problem_(problem),
        run_(run),
        path_(job.settings.get("output").value_or(".mtx")) {
    const std::string label = label_of_run(job, problem, run.model->solution(), restart);
    if (extension_of(path_) != ".mtx")
      series_.emplace(job.comm, path_,
                      restart != nullptr ? TimeSeries::Mode::resume : TimeSeries::Mode::replace,
                      label);
    if (const auto csv = job.settings.get("csv"))
      history_.emplace(job, *csv,
                       restart != nullptr ? std::optional(run.stepper->time()) : std::nullopt);
  }

  void write() {
    run_.model->set_time(run_.stepper->time());
    try {
      if (series_ &&
          (run_.stepper->steps() % problem_.output_every == 0 || run_.stepper->finished())) {
        const std::vector<Function> fields = run_.model->file_fields();
        series_->write(run_.stepper->time(), fields);
      }
      if (history_)
        history_->add(run_.stepper->time(),
                      take_readings(problem_, *run_.model,
                                    problem_.probes.empty() ? std::vector<Function>{}
                                                            : run_.model->fields()));
    } catch (const FileError&) {
      if (job_.checkpoint && run_.stepper->steps() > 0)
        job_.checkpoint->write_unfinished(run_.stepper->steps());  // it may be on another disk
      throw;
    }
    if (job_.has_page()) film();
    job_.clock.end_phase("write");
  }

  void finish() {
    if (series_)
      job_.console.say("wrote {}", extension_of(path_) == ".vtu"
                                       ? Path(path_).replace_extension(".pvd").string()
                                       : path_);
    if (history_)
      history_->finish(run_.model->primary().name(),
                       boundary_names(problem_, run_.model->space().mesh()));
  }

 private:
  void film() {
    constexpr double frames = 32;
    const double frame = std::floor(
        frames * run_.stepper->time() / problem_.time.value_or(TimeOptions{}).end + 1e-9);
    if (std::exchange(frame_, frame) == frame && !run_.stepper->finished()) return;
    const std::vector<Function> fields = run_.model->fields();
    Functions shown;
    std::ranges::copy_if(fields, std::back_inserter(shown),
                         [](const Function& f) { return !f.name().starts_with("strain_"); });
    job_.report.add_fields(shown, run_.stepper->time());
  }

  double frame_ = -1;
  Job& job_;
  const Problem& problem_;
  const Marching& run_;
  std::string path_;
  std::optional<TimeSeries> series_;
  std::optional<History> history_;
};

}  // namespace

SolveResult take_time_steps(Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete,
                            const Restart* restart) {
  const TimeOptions options = with_solver_of(job, problem.time.value_or(TimeOptions{}), restart);
  if (problem.adapt && job.settings.get("weights"))
    refuse("weights do not apply to an adaptive run");
  if (problem.adapt && restart == nullptr) adapt_to_start(job, problem, discrete);
  if (problem.adapt && job.checkpoint)
    job.checkpoint->replace(discrete->model->space().mesh()).add_text("rounds", "");
  Marching run = start_marching(job, *discrete->model, options, restart);
  const std::unique_ptr<TimeStepper>& stepper = run.stepper;
  Recorder recorder(job, problem, run, restart);
  job.clock.end_phase("assemble");
  recorder.write();

  const auto after_step = [&] {
    if (problem.adapt && stepper->steps() % problem.adapt->every == 0 && !stepper->finished()) {
      if (std::unique_ptr<Discrete> next = adapted_in_time(job, problem, *discrete)) {
        change_mesh(job, options, *next->model, run);
        discrete = std::move(next);
      }
      job.clock.end_phase("partition");
    }
    recorder.write();
    job.console.show_progress(
        fmt::format("step {}, t = {:g} of {:g}", stepper->steps(), stepper->time(), options.end));
    return !job.checkpoint || stepper->finished() || job.checkpoint->step(stepper->steps());
  };
  const auto save = [&] {
    if (job.checkpoint) job.checkpoint->write_unfinished(stepper->steps());
  };
  SolveResult result = run_steps(job, run, after_step, save);
  if (job.checkpoint && result.converged()) job.checkpoint->write(stepper->steps());
  job.console.say("{} steps, the last of {:g}, up to t = {:g} of {:g}", stepper->steps(),
                  stepper->last_step(), stepper->time(), options.end);
  recorder.finish();
  job.report.set("steps", stepper->steps()).set("time", stepper->time());
  return result;
}

// The checkpoint counts Newton's iterations, since a single load step may be the whole run.
SolveResult take_load_steps(Job& job, Discrete& discrete, const Restart* restart) {
  Checkpoint* const checkpoint =
      job.checkpoint && !job.options_of_unsaved_solves ? &*job.checkpoint : nullptr;
  Marching run{};
  const std::unique_ptr<TimeStepper>& stepper = run.stepper;
  int counted = restart != nullptr ? restart->iterations() : 0;
  bool is_written = false;
  const auto goes_on = [&] {
    const int count = stepper->newton_iterations();
    is_written =
        checkpoint != nullptr && std::exchange(counted, count) < count && !checkpoint->step(count);
    return !is_written;
  };
  const NewtonMonitor monitor = [&](NewtonProgress& at) {
    job.console.show_progress(
        fmt::format("{:.3g}% of the load, Newton's iteration {}, residual {:.2e}",
                    100 * stepper->time(), at.iteration(), at.residual()));
    if (!at.status() && !goes_on()) at.stop();
  };
  run = start_marching(job, *discrete.model,
                       with_solver_of(job, {.newton_monitors = {monitor}}, restart), restart);
  job.clock.end_phase("assemble");

  const auto save = [&] {
    if (checkpoint != nullptr && !is_written)
      checkpoint->write_unfinished(stepper->newton_iterations());
  };
  SolveResult result = run_steps(
      job, run, [&] { return stepper->finished() || goes_on(); }, save);
  if (checkpoint != nullptr && result.converged()) checkpoint->write(stepper->newton_iterations());
  if (!result.converged() && result.status != Status::stopped) {
    result.message = fmt::format(
        "there is no equilibrium to be found past {:.4g}% of the load, which is what the result "
        "shows; {}",
        100 * stepper->time(), result.message.substr(result.message.find(", ") + 2));
  }
  job.console.say("{} load step{} with {} iterations of Newton's method", stepper->steps(),
                  stepper->steps() == 1 ? "" : "s", stepper->newton_iterations());
  job.report.set("load_steps", stepper->steps()).set("load_share", stepper->time());
  return result;
}

}  // namespace milpa::cli
