#include <milpa/apps/cli/study/trials.hpp>

namespace milpa::cli {

Trial run_trial(const Communicator& comm, const Problem& problem, const Settings& settings,
                const std::function<void(physics::Model&)>& inspect) {
  Settings quiet{{{"quiet", "true"}}, {}};
  for (const OptionInfo& option : solver_option_table()) {
    if (const auto value = settings.get(option.name)) quiet.values[option.name] = *value;
  }
  if (const auto name = settings.get("group_array")) quiet.values["group_array"] = *name;
  Job job(comm, quiet, "", {}, true);
  const Mesh mesh = build_mesh(job, problem);

  Trial trial{.cells = static_cast<double>(mesh.cell_count()), .dimension = mesh.dimension()};
  comm.barrier();
  comm.take_traffic();
  const double start = MPI_Wtime();
  simulate(job, problem, mesh, nullptr, [&](Discrete& discrete, const SolveResult& result) {
    const Traffic traffic = comm.take_traffic();
    const auto most = [&](auto value) { return comm.max(static_cast<double>(value)); };
    trial.seconds = most(MPI_Wtime() - start);
    result.require_converged();
    trial.solve_seconds = most(job.clock.seconds("solve"));
    trial.messages = most(traffic.messages), trial.bytes = most(traffic.bytes),
    trial.collectives = most(traffic.collectives);
    trial.unknowns = static_cast<double>(discrete.model->space().size());
    trial.iterations = result.iterations;
    trial.solver = std::hash<std::string>()(result.method + result.precond);
    trial.order = discrete.model->order();
    if (inspect) inspect(*discrete.model);
  });
  return trial;
}

StudyTable::StudyTable(Job& job, const std::string& title, std::string prefix,
                       std::vector<Column> columns)
    : job_(job), prefix_(std::move(prefix)), columns_(std::move(columns)) {
  std::string line;
  for (const Column& column : columns_) line += fmt::format("{:>12}", column.heading);
  job.console.say("{}\n{}", title, line);
}

void StudyTable::add_row(const std::vector<double>& row) {
  std::string line;
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    line += std::isfinite(row[k]) ? fmt::format("{:>12.{}g}", row[k], columns_[k].digits)
                                  : std::string(12, ' ');
    values_[columns_[k].key].push_back(row[k]);
    job_.report.set_list(prefix_ + columns_[k].key, values_[columns_[k].key]);
  }
  job_.console.say("{}", line);
}

int study_command(const Communicator& comm, const Arguments& arguments) {
  const Problem problem = load_problem(comm, arguments.input, arguments.sets);
  if (problem.adapt)
    refuse("{}: an adaptive run reports its own error against its size; remove [adapt]",
           arguments.input);
  Settings settings = arguments.settings;
  if (settings.reports.empty()) settings.reports = {"study.html"};
  for (const OptionInfo& option : solver_option_table()) {
    if (const auto value = problem.settings.get(option.name))
      settings.values.emplace(option.name, *value);
  }
  Job job(comm, settings, "A study of " + Path(arguments.input).filename().string(),
          {arguments.input, problem.mesh_file}, true);
  const bool of_convergence =
      !arguments.refinements.empty() || !arguments.orders.empty() || arguments.ranks.empty();
  if (of_convergence) study_convergence(job, problem, arguments);
  if (!arguments.ranks.empty()) study_scaling(job, problem, arguments);
  for (const std::string& path : settings.reports) {
    job.report.write(path);
    job.console.say("wrote {}", path);
  }
  return done;
}

}  // namespace milpa::cli
