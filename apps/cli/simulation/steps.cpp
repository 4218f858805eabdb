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

// A stepper with the job's solver, which goes on from `restart`, and which the job's checkpoint
// holds.
std::unique_ptr<TimeStepper> start_stepper(Job& job, physics::Model& model, TimeOptions options,
                                           const Restart* restart) {
  if (job.settings.layout())
    refuse("partition, reorder and block_size do not apply to a transient or a nonlinear run");
  const bool is_saved = job.checkpoint && !job.options_of_unsaved_solves;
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
  std::unique_ptr<TimeStepper> stepper = model.make_stepper(options);
  if (restart != nullptr) {
    model.load_from(*restart);
    restart->load(*stepper);
  }
  if (is_saved) model.add_to(job.checkpoint->add(*stepper));
  return stepper;
}

// Takes steps until one fails or `after_step` returns false. If one fails or throws, `save` keeps
// the state before it.
SolveResult run_steps(Job& job, physics::Model& model, TimeStepper& stepper,
                      const std::function<bool()>& after_step, const std::function<void()>& save) {
  SolveResult result{};
  result.status = Status::converged;
  std::vector<std::string> notes;
  while (!stepper.finished() && result.converged()) {
    try {
      result = stepper.step();
    } catch (const InputError&) {
      if (stepper.steps() > 0) save();
      throw;
    }
    job.clock.end_solve(result);
    if (notes.empty()) notes = result.notes;
    if (!result.converged()) save();
    if (result.converged() && !after_step()) result.status = Status::stopped;
  }
  model.set_time(stepper.time());
  if (model.last_jacobian() != nullptr) job.report.add(*model.last_jacobian());
  job.report.set("unknowns", model.space().size())
      .set("b_dot_x", dot(model.load(), model.solution().vector()));
  if (model.dependence() == TimeDependence::nonlinear)
    job.report.set("newton_iterations", stepper.newton_iterations());
  result.iterations = stepper.linear_iterations();
  result.notes = notes;
  return result;
}

// The result file and the table of a run in time.
class Recorder {
 public:
  Recorder(Job& job, const Problem& problem, physics::Model& model, const TimeStepper& stepper,
           const Restart* restart)
      : job_(job),
        problem_(problem),
        model_(model),
        stepper_(stepper),
        path_(job.settings.get("output").value_or(".mtx")) {
    const std::string label = label_of_run(job, problem, model.solution(), restart);
    if (extension_of(path_) != ".mtx")
      series_.emplace(job.comm, path_,
                      restart != nullptr ? TimeSeries::Mode::resume : TimeSeries::Mode::replace,
                      label);
    if (const auto csv = job.settings.get("csv"))
      history_.emplace(job, *csv,
                       restart != nullptr ? std::optional(stepper.time()) : std::nullopt);
  }

  void write() {
    model_.set_time(stepper_.time());
    try {
      if (series_ && (stepper_.steps() % problem_.output_every == 0 || stepper_.finished())) {
        const std::vector<Function> fields = model_.file_fields();
        series_->write(stepper_.time(), fields);
      }
      if (history_)
        history_->add(
            stepper_.time(),
            take_readings(problem_, model_,
                          problem_.probes.empty() ? std::vector<Function>{} : model_.fields()));
    } catch (const FileError&) {
      if (job_.checkpoint && stepper_.steps() > 0)
        job_.checkpoint->write_unfinished(stepper_.steps());  // it may be on another disk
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
    if (history_) history_->finish(model_.primary().name());
  }

 private:
  void film() {
    constexpr double frames = 32;
    const double frame =
        std::floor(frames * stepper_.time() / problem_.time.value_or(TimeOptions{}).end + 1e-9);
    if (std::exchange(frame_, frame) == frame && !stepper_.finished()) return;
    const std::vector<Function> fields = model_.fields();
    Functions shown;
    std::ranges::copy_if(fields, std::back_inserter(shown),
                         [](const Function& f) { return !f.name().starts_with("strain_"); });
    job_.report.add_fields(shown, stepper_.time());
  }

  double frame_ = -1;
  Job& job_;
  const Problem& problem_;
  physics::Model& model_;
  const TimeStepper& stepper_;
  std::string path_;
  std::optional<TimeSeries> series_;
  std::optional<History> history_;
};

}  // namespace

SolveResult take_time_steps(Job& job, const Problem& problem, Discrete& discrete,
                            const Restart* restart) {
  physics::Model& model = *discrete.model;
  const TimeOptions options = problem.time.value_or(TimeOptions{});
  const std::unique_ptr<TimeStepper> stepper = start_stepper(job, model, options, restart);
  Recorder recorder(job, problem, model, *stepper, restart);
  job.clock.end_phase("assemble");
  recorder.write();

  const auto after_step = [&] {
    recorder.write();
    job.console.show_progress(
        fmt::format("step {}, t = {:g} of {:g}", stepper->steps(), stepper->time(), options.end));
    return !job.checkpoint || stepper->finished() || job.checkpoint->step(stepper->steps());
  };
  const auto save = [&] {
    if (job.checkpoint) job.checkpoint->write_unfinished(stepper->steps());
  };
  SolveResult result = run_steps(job, model, *stepper, after_step, save);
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
  std::unique_ptr<TimeStepper> stepper;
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
  stepper = start_stepper(job, *discrete.model, {.newton_monitors = {monitor}}, restart);
  job.clock.end_phase("assemble");

  const auto save = [&] {
    if (checkpoint != nullptr && !is_written)
      checkpoint->write_unfinished(stepper->newton_iterations());
  };
  SolveResult result = run_steps(
      job, *discrete.model, *stepper, [&] { return stepper->finished() || goes_on(); }, save);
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
