#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/commands/simulation.hpp>

namespace milpa::cli {

int resume_command(const Communicator& comm, const Arguments& arguments) {
  const Path path = arguments.input;
  const Restart restart(comm, path);
  // The checkpoint is left as it is, unless a flag asks for more of them.
  Settings settings = arguments.settings;
  if (settings.get("checkpoint_every") || settings.get("stop_after"))
    settings.values.emplace("checkpoint", path.string());
  if (restart.has("output"))
    settings.values.emplace("output", (path.parent_path() / restart.text("output")).lexically_normal().string());
  const bool has_mesh = restart.has("problem");
  const std::string next = settings.get("checkpoint").value_or("");
  Job job(comm, settings, path.filename().string(), next.empty() ? std::vector{path} : std::vector<Path>{}, has_mesh);
  job.say("resuming {} after {} iterations or steps", path.string(), restart.iterations());

  std::optional<Problem> problem =
      has_mesh ? std::optional(parse_problem(restart.text("problem"), path, arguments.sets)) : std::nullopt;
  if (!arguments.sets.empty() && !(problem && problem->time)) {
    refuse(
        "--set can change only a transient run, as the checkpoint holds the assembled system; use the solver's flags");
  }
  for (const std::string& set : arguments.sets) {
    const std::string key = lower(set);
    if (!key.starts_with("physics") && !key.starts_with("boundary") && !key.starts_with("time")) {
      refuse("a resumed run can --set only physics, boundary and time, not '{}'; the solver and the outputs have flags",
             set);
    }
  }
  if (problem) {
    // Release 1 stored no order, and its default was 1.
    if (!problem->order) problem->order = restart.has("order") && restart.text("order") == "2" ? 2 : 1;
    const Mesh mesh = restart.mesh();
    job.end_phase("read");
    return simulate(job, *problem, mesh, &restart);
  }
  const Matrix a = restart.matrix();
  const DistributedVector b = restart.vector("b", a.map());
  remember_output(job);
  DistributedVector x(a.map());
  return finish_vector(job, job.solve(a, b, x, &restart), x);
}

}  // namespace milpa::cli
