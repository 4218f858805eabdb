#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>

namespace milpa::cli {
namespace {

// A run in time writes its probes beside its other outputs, or else beside its problem file, if it
// can.
void name_table(const Communicator& comm, const Path& input, Settings& settings) {
  const Path beside = settings.get("output").value_or(
      settings.reports.empty() ? input.string() : settings.reports[0]);
  const Path path = beside.parent_path() / (beside.stem().string() + "_probes.csv");
  try {
    check_writable(comm, path);
    settings.values["csv"] = path.string();
  } catch (const FileError& error) {
    print_warning(comm, fmt::format("{}; name another table with --csv", error.what()));
  }
}

std::string what_has_changed(const Restart& old, const Path& input, const Problem& problem,
                             const Mesh& mesh) {
  if (!old.has("problem")) return "the kind of work has changed, as it holds no problem file";
  const std::string keys = changed_keys(parse_problem(old.text("problem"), input, {}), problem);
  if (!keys.empty()) return "the problem has changed: " + keys;
  if (problem.adapt) return old.mesh().descends_from(mesh) ? "" : "the mesh has changed";
  if (const std::string words = old.difference_from(mesh); !words.empty())
    return "the mesh has changed: " + words;
  const std::optional<Function> now = read_temperature(problem, mesh);
  if (!now) return "";
  const DistributedVector change = now->vector() - old.vector("temperature", now->space().map());
  return norm(change) <= 1e-12 * norm(now->vector()) ? "" : "the temperature has changed";
}

}  // namespace

int run_command(const Communicator& comm, const Arguments& arguments) {
  const Problem problem = load_problem(comm, arguments.input, arguments.sets);
  Settings settings = arguments.settings;
  settings.fill_from(problem.settings);
  if (problem.time && !problem.probes.empty() && !settings.get("csv"))
    name_table(comm, arguments.input, settings);
  Job job(comm, settings, Path(arguments.input).filename().string(),
          {arguments.input, problem.mesh_file, problem.temperature_file}, true);
  const Mesh mesh = build_mesh(job, problem);
  const std::optional<Restart> restart = checkpoint_to_resume(job, [&](const Restart& old) {
    return what_has_changed(old, arguments.input, problem, mesh);
  });
  job.clock.end_phase("read");
  return simulate(job, problem, restart && problem.adapt ? restart->mesh() : mesh,
                  restart ? &*restart : nullptr);
}

}  // namespace milpa::cli
