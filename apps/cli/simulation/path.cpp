// A run that follows its load past limit points. Checkpoints count its steps.
#include <sstream>

#include <fmt/ranges.h>

#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/answers.hpp>
#include <milpa/physics/answers.hpp>

namespace milpa::cli {
namespace {

// A row for each point: the share of the load, whether that is a limit, and the largest value of
// the primary field. A checkpoint keeps them as text.
class PathRecord {
 public:
  explicit PathRecord(const Restart* restart) {
    std::istringstream words(restart != nullptr ? restart->text("path") : "");
    words.imbue(std::locale::classic());
    for (std::array<double, 3> row{}; words >> row[0] >> row[1] >> row[2];)
      add(row[0], row[1] != 0, row[2]);
  }

  void add(double share, bool is_limit, double size) {
    text += fmt::format("{} {:d} {}\n", share, is_limit, size);
    shares_.push_back(share);
    sizes_.push_back(size);
    if (is_limit) limits_.push_back(share);
  }

  void report(Job& job, const std::string& name) const {
    job.report.set_list("limit_loads", limits_)
        .set_list("path_shares", shares_)
        .set_list("path_sizes", sizes_);
    job.report.add_plot(
        {.title = "The load's path",
         .caption = "Each point is an equilibrium. Those where the load falls are unstable.",
         .x_label = "Largest " + name,
         .y_label = "Share of the load",
         .curves = {{"path", sizes_, shares_}}});
    if (!limits_.empty())
      job.console.say("limit points at {:.6g} of the load", fmt::join(limits_, ", "));
  }

  std::string text;

 private:
  std::vector<double> shares_, sizes_, limits_;
};

}  // namespace

SolveResult follow_path(Job& job, const Problem& problem, Discrete& discrete,
                        const Restart* restart) {
  if (job.settings.layout() || job.settings.get("weights"))
    refuse("partition, reorder, block_size and weights do not apply to a load path");
  physics::Model& model = *discrete.model;
  const std::unique_ptr<physics::LoadPath> path = model.make_path(stored_options(job, restart));
  Continuation& along = path->continuation();
  if (restart != nullptr) {
    model.load_from(*restart);
    restart->load(along);
    model.set_time(path->share());
  }
  if (job.checkpoint) model.add_to(job.checkpoint->add(along));
  PathRecord record(restart);
  job.clock.end_phase("assemble");

  SolveResult result{};
  result.method = "newton";
  result.precond = "auto";
  result.status = Status::converged;
  while (!along.finished() && result.converged()) {
    const NewtonResult step = path->step();
    result.iterations += step.linear_iterations;
    if (!step.history.empty() && step.history[0] > 0)
      result.relative_residual = step.history.back() / step.history[0];
    std::tie(result.status, result.message) = std::tie(step.status, step.message);
    if (!step.converged()) break;
    record.add(path->share(), along.at_fold(),
               physics::extremes(std::vector{model.primary()})[0].max);
    job.console.show_progress(
        fmt::format("step {}, {:.3g}% of the load", along.steps(), 100 * path->share()));
    if (job.checkpoint) job.checkpoint->add_text("path", record.text);
    if (along.finished()) break;
    if (job.checkpoint && !job.checkpoint->step(along.steps())) result.status = Status::stopped;
    if (result.converged() && along.steps() >= problem.path_steps) {
      result.status = Status::max_iterations;
      result.message = fmt::format(
          "after {} steps the path is at {:.4g}% of the load; raise path.max_steps, unless it "
          "never gets there",
          along.steps(), 100 * path->share());
    }
  }
  job.clock.end_phase("solve");
  if (job.checkpoint && result.status != Status::stopped) {
    job.checkpoint->add_text("path", record.text);
    result.converged() ? job.checkpoint->write(along.steps())
                       : job.checkpoint->write_unfinished(along.steps());
  }
  job.report.set("load_steps", along.steps()).set("load_share", path->share());
  record.report(job, model.primary().name());
  return result;
}

}  // namespace milpa::cli
