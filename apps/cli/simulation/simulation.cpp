#include <fmt/ranges.h>

#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/apps/cli/job/requeue.hpp>
#include <milpa/apps/cli/simulation/answers.hpp>
#include <milpa/assembly/bodies.hpp>
#include <milpa/io/results.hpp>

namespace milpa::cli {
namespace {

// With a pressure the matrix is indefinite, and has other rows. Only what cannot work on that rules
// it out: a method or a preconditioner for definite matrices, and blocks or files that go by the
// rows of the displacements.
std::optional<std::string> flag_against_pressure(const Job& job) {
  using enum Precond;
  const SolverOptions given = job.settings.solver_options();
  if (given.method == Method::cg) return "the method cg";
  if (given.method == Method::minres && given.precond == amg) return "minres with amg";
  if (std::ranges::count(std::array{icc, jacobi, neumann, ls, chebyshev, sym_gs}, given.precond) >
      0)
    return "the preconditioner " + given.get("precond");
  if (job.settings.get("block_size")) return "block_size";
  if (job.settings.get("weights")) return "a file of weights";
  const std::string partition = lower(job.settings.get("partition").value_or("metis"));
  if (partition != "metis" && partition != "linear") return "this partition";
  return std::nullopt;
}

// Multigrid cannot take a pressure by itself, but only as a part of the field split.
void put_multigrid_in_a_split(Job& job) {
  const SolverOptions given = job.settings.solver_options();
  const bool needs_symmetry = given.method == Method::cg || given.method == Method::minres;
  if (given.precond != Precond::amg || needs_symmetry) return;
  job.settings.values["precond"] = "schur";
  job.console.say("there is a pressure, so amg works within the preconditioner schur");
}

// A checkpoint holds the temperature itself, unless the mesh changes. Then it holds where that came
// from.
std::optional<Function> attach_temperature(Job& job, Problem& problem, const Mesh& mesh,
                                           const Restart* restart) {
  if (problem.temperature_file.empty()) return std::nullopt;
  std::optional<Function> temperature;
  if (restart != nullptr && restart->has("temperature_file") && job.keeps_temperature)
    problem.temperature_file = restart->text("temperature_file");
  if (restart != nullptr && !problem.adapt && job.keeps_temperature) {
    restart->load(
        temperature.emplace(FunctionSpace(mesh, Lagrange{problem.options.order}), "temperature"));
  } else {
    temperature = read_temperature(problem, mesh);
  }
  if (job.checkpoint && problem.adapt)
    job.checkpoint->add_text("temperature_file",
                             std::filesystem::absolute(problem.temperature_file).string());
  problem.solid.temperature =
      physics::Coefficient(temperature.value()).named(problem.temperature_file.string());
  return temperature;
}

void describe_model(Job& job, const Problem& problem, physics::Model& model, bool is_mixed,
                    const std::optional<std::string>& against_pressure) {
  const Mesh& mesh = model.space().mesh();
  job.console.say("{} nodes, {} cells, {} unknowns of order {}{}{}, on {} rank{}",
                  mesh.node_count(), mesh.cell_count(), model.space().size(), model.order(),
                  is_mixed ? " with a pressure" : "",
                  model.is_axisymmetric() ? ", axisymmetric" : "", job.comm.size(),
                  job.comm.size() == 1 ? "" : "s");
  job.report.set("order", model.order()).set_list("assumed", model.assumed());
  if (!model.assumed().empty()) job.console.say("assumed: {}", fmt::join(model.assumed(), "; "));
  for (const std::string& warning : model.warnings()) {
    const bool is_our_doing = against_pressure && warning.ends_with("set mixed = true");
    job.warn(is_our_doing ? fmt::format("{}, and do without {}, which cannot take a pressure",
                                        warning, *against_pressure)
                          : warning);
  }
  const Space& space = model.primary().space();
  const auto meets = [](const BoundaryEntry& boundary) { return !boundary.other.empty(); };
  if (const std::optional<Vec3> x = touching_bodies(space);
      x && std::ranges::none_of(problem.boundaries, meets)) {
    job.warn(
        fmt::format("the mesh has {} bodies, and some touch at ({:g}, {:g}, {:g}) but share no "
                    "node, so nothing passes between them; to join them, set merge = true",
                    count_bodies(space), (*x)[0], (*x)[1], (*x)[2]));
  }
}

void write_solution(Job& job, const Problem& problem, Discrete& discrete,
                    const SolveResult& result) {
  if (problem.time && extension_of(job.settings.get("output").value_or(".mtx")) != ".mtx") return;
  if (!job.settings.get("output"))
    return job.console.say(
        "no result file was asked for; name one with --output, or with file in [output]");
  const std::optional<std::string> path = job.output_for(result);
  if (!path) return;
  const auto write_all = [&](const std::vector<Function>& fields) { write(*path, fields); };
  if (extension_of(*path) == ".mtx") {
    write_vector(*path, discrete.fields[0].vector());
  } else if (problem.modes > 0 ||
             (result.converged() && problem.type != Problem::Type::diffusion)) {
    write_all(discrete.fields);
  } else {
    write_all(discrete.model->file_fields());
  }
  job.console.say("wrote {}", *path);
}

}  // namespace

DiscreteSystem assemble_steady(Job& job, const Problem& problem, physics::Model& model) {
  DiscreteSystem system = model.discrete_system();
  if (const std::size_t modes = system.A.null_space().size(); modes > 0) {
    const std::string freedom =
        problem.is_solid()
            ? fmt::format("the boundary values leave the body free to move rigidly in {} way{}",
                          modes, modes == 1 ? "" : "s")
            : "no boundary has a value or a Robin condition, so the solution is fixed only up to a "
              "constant";
    job.console.say(
        "too few constraints for one solution: {}. The load balances to within 1%, so this is the "
        "solution of mean zero",
        freedom);
  }
  job.clock.end_phase("assemble");
  return system;
}

SolveResult solve_linear(Job& job, const Problem& problem, Discrete& discrete,
                         const Restart* restart) {
  physics::Model& model = *discrete.model;
  if (restart == nullptr || restart->has("matrix_free")) {
    discrete.system.emplace(assemble_steady(job, problem, model));
  } else {
    Matrix saved = restart->matrix();
    DistributedVector b = restart->vector("b", saved.map());
    discrete.system.emplace(DiscreteSystem{std::move(saved), std::move(b)});
  }
  const DiscreteSystem& system = discrete.system.value();
  const AnyOperator& a = system.A;
  DistributedVector x(a.map());
  copy_by_index(model.solution().vector(), x);
  if (restart == nullptr) impose(model.space(), model.constraints(), x);
  job.read_guess = [&](const Path& /*already read*/, DistributedVector& to) {
    copy_by_index(model.solution().vector(), to);
  };
  SolveResult result = solve_system(job, a, system.b, x, restart);
  model.set_solution(system, x);
  if (!a.null_space().empty() && result.converged())
    result.relative_residual = model.relative_residual();
  return result;
}

int simulate(Job& job, Problem problem, const Mesh& mesh, const Restart* restart,
             const std::function<void(Discrete&, const SolveResult&)>& after_solve) {
  if (restart != nullptr) problem = as_it_was_saved(std::move(problem), *restart);
  const std::optional<std::string> against_pressure =
      problem.solid.mixed ? std::nullopt : flag_against_pressure(job);
  if (against_pressure) problem.solid.mixed = false;
  std::optional<Function> temperature = attach_temperature(job, problem, mesh, restart);
  auto discrete = std::make_unique<Discrete>(problem, mesh);
  physics::Model& model = *discrete->model;
  const bool is_mixed = problem.is_solid() && dynamic_cast<physics::Solid&>(model).is_mixed();
  problem.solid.mixed = is_mixed;
  job.clock.end_phase("assemble");
  describe_model(job, problem, model, is_mixed, against_pressure);
  if (is_mixed || problem.type == Problem::Type::flow) put_multigrid_in_a_split(job);

  // What is wrong with the outputs is found before the solve.
  if (!problem.probes.empty()) model.primary().probe(problem.probes);
  if (problem.exact.is_given()) model.expression(problem.exact);
  if (problem.fields) model.fields();
  if (const auto guess = job.settings.get("guess");
      guess && job.takes_guess && problem.modes == 0) {
    const bool takes_steps = problem.time || (discrete->is_nonlinear() && !problem.adapt);
    if (restart != nullptr && takes_steps)
      refuse("a resumed transient or nonlinear run takes no guess");
    read_guess(problem, model, *guess);
  }
  if (job.checkpoint) {
    job.checkpoint->add(mesh)
        .add_text("problem", problem.text)
        .add_text("order", std::to_string(model.order()));
    if (is_mixed) job.checkpoint->add_text("mixed", "true");
    if (temperature && !problem.adapt) job.checkpoint->add(*temperature);
  }

  const std::vector<std::string> told = model.warnings();
  const SolveResult result = [&] {
    if (problem.modes > 0) return find_modes(job, problem, *discrete, restart);
    if (problem.path_steps > 0) return follow_path(job, problem, *discrete, restart);
    if (problem.time) return take_time_steps(job, problem, discrete, restart);
    if (problem.adapt) return solve_adaptively(job, problem, discrete, restart);
    return discrete->is_nonlinear() ? take_load_steps(job, *discrete, restart)
                                    : solve_linear(job, problem, *discrete, restart);
  }();
  if (after_solve) after_solve(*discrete, result);
  for (const std::string& warning : discrete->model->warnings()) {
    if (std::ranges::count(told, warning) == 0) job.warn(warning);
  }
  if (problem.modes == 0)
    discrete->fields = result.converged() ? discrete->model->fields()
                                          : std::vector<Function>{discrete->model->primary()};
  write_solution(job, problem, *discrete, result);
  job.report.add(discrete->model->space().mesh()).add(discrete->model->space().map());
  if (job.has_page() && !problem.time) job.report.add_fields(discrete->fields);
  if (result.converged()) report_answers(job, problem, *discrete);
  return job.finish(result);
}

}  // namespace milpa::cli
