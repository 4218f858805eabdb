#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>

namespace milpa::cli {

int resume_command(const Communicator& comm, const Arguments& arguments) {
  const Path path = arguments.input;
  const Restart restart(comm, path);
  const Settings settings = inherited_settings(comm, restart, path, arguments.settings);
  const bool has_mesh = restart.has("problem");
  const std::string next = settings.get("checkpoint").value_or("");
  Job job(comm, settings, path.filename().string(),
          next.empty() ? std::vector{path} : std::vector<Path>{}, has_mesh);
  job.console.say("resuming {} after {} iterations or steps", path.string(), restart.iterations());

  const std::optional<Problem> problem =
      has_mesh ? std::optional(parse_problem(restart.text("problem"), path, arguments.sets))
               : std::nullopt;
  if (!arguments.sets.empty() && !(problem && (problem->time || problem->adapt))) {
    refuse(
        "--set can change only a transient run or an adaptive one, as the checkpoint holds the "
        "assembled system; use the solver's flags");
  }
  for (const std::string& set : arguments.sets) {
    const std::string key = lower(set);
    if (key.starts_with("physics.temperature")) job.keeps_temperature = false;
    if (!key.starts_with("physics") && !key.starts_with("boundary") && !key.starts_with("time") &&
        !key.starts_with("adapt") && !key.starts_with("tables")) {
      refuse(
          "a resumed run can --set only physics, boundary, tables, time and adapt, not '{}'; the "
          "solver "
          "and the outputs have flags",
          set);
    }
  }
  if (problem) {
    if (problem->adapt.has_value() != restart.has("rounds"))
      refuse(
          "a resumed run cannot begin or cease to adapt; start a new one, with this checkpoint as "
          "its --guess");
    const Mesh mesh = restart.mesh();
    job.clock.end_phase("read");
    return simulate(job, *problem, mesh, &restart);
  }
  const Matrix a = restart.matrix();
  const DistributedVector b = restart.vector("b", a.map());
  for (const char* name : {"matrix_digest", "rhs_digest", "numbers"}) {
    if (job.checkpoint && restart.has(name)) job.checkpoint->add_text(name, restart.text(name));
  }
  job.is_complex = restart.has("numbers");
  DistributedVector x(a.map());
  return finish_vector(job, solve_system(job, a, b, x, &restart), x);
}

}  // namespace milpa::cli
