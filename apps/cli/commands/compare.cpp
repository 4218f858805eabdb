#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::cli {
namespace {

SolverOptions options_for(const Job& job, const std::string& name) {
  SolverOptions options = job.settings.solver_options();
  const std::size_t plus = name.find('+');
  options.set("method", name.substr(0, plus));
  options.set("precond", plus == std::string::npos ? "none" : name.substr(plus + 1));
  return options;
}

int compare(Job& job, const Matrix& a, const DistributedVector& b, std::vector<std::string> names) {
  if (names.empty() && a.is_symmetric())
    names = {"cg+none", "cg+jacobi", "cg+ls", "cg+sym_gs", "cg+icc", "cg+amg"};
  if (names.empty())
    names = {"gmres+none", "gmres+jacobi", "gmres+ilu", "bicgstab+ilu", "cgs+ilu", "tfqmr+ilu"};
  job.console.say("{:<22}{:<19}{:>10}{:>11}{:>9}{:>9}", "solver", "status", "iterations",
                  "residual", "setup s", "solve s");
  bool any_converged = false;
  for (const std::string& name : names) {
    LinearSolver solver(a, options_for(job, name));
    prepare_solver(job, solver);
    DistributedVector x(a.map());
    const SolveResult result = solver.solve(b, x);
    job.report.add(result);
    job.console.say("{:<22}{:<19}{:>10}{:>11.2e}{:>9.3f}{:>9.3f}",
                    result.method + " + " + result.precond, to_string(result.status),
                    result.iterations, result.relative_residual, result.setup_seconds,
                    result.solve_seconds);
    any_converged = any_converged || result.converged();
  }
  job.report.add(a);
  for (const std::string& path : job.settings.reports) {
    job.report.write(path);
    job.console.say("wrote {}", path);
  }
  return any_converged ? done : not_converged;
}

}  // namespace

int compare_command(const Communicator& comm, const Arguments& arguments) {
  Settings settings = arguments.settings;
  if (settings.reports.empty()) settings.reports = {"compare.html"};
  std::optional<Problem> problem;
  if (kind_of(comm, arguments.input) == FileKind::problem) {
    problem = load_problem(comm, arguments.input, arguments.sets);
    if (problem->time)
      refuse("{}: compare takes a steady problem; remove its [time] table", arguments.input);
    for (const char* name : {"tol", "max_iter", "conv"}) {
      if (const auto value = problem->settings.get(name)) settings.values.emplace(name, *value);
    }
  }
  Job job(comm, settings, "Solvers on " + Path(arguments.input).filename().string(),
          {arguments.input, arguments.rhs}, false);
  for (const std::string& name : arguments.solvers) options_for(job, name);
  if (!problem) {
    const auto [a, b] = load_system(job, arguments);
    return compare(job, a, b, arguments.solvers);
  }
  const Mesh mesh = build_mesh(job, *problem);
  problem->solid.mixed = problem->solid.mixed.value_or(false);
  if (const std::optional<Function> temperature = read_temperature(*problem, mesh))
    problem->solid.temperature = *temperature;
  const Discrete discrete(*problem, mesh);
  const DiscreteSystem system = assemble_steady(job, *problem, *discrete.model);
  return compare(job, system.A, system.b, arguments.solvers);
}

}  // namespace milpa::cli
