#include <algorithm>

#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/commands/simulation.hpp>
#include <milpa/apps/cli/requeue.hpp>
#include <milpa/assembly/bodies.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/results.hpp>

namespace milpa::cli {
namespace {

// Of all solutions, the one that is orthogonal to the free motions as a function, so that the mesh has no say in it.
void remove_free_motions(const Matrix& a, Function& u) {
  const auto inner = [scalar = u.space().map().block_size() == 1](const Function& f, const Function& g) {
    return integrate(f.space().mesh(), cells([&](const At& at) {
                       return scalar ? at.value(f) * at.value(g) : dot(at.vector(f), at.vector(g));
                     }));
  };
  std::vector<Function> motions;
  for (const DistributedVector& mode : a.null_space()) {
    Function motion(u.space());
    copy_by_index(mode, motion.vector());
    for (const Function& earlier : motions) motion.vector().add(-inner(earlier, motion), earlier.vector());
    motion.vector() *= 1 / std::sqrt(inner(motion, motion));
    u.vector().add(-inner(motion, u), motion.vector());
    motions.push_back(std::move(motion));
  }
}

// Release 1 stored no order, and its default was 1.
Problem with_saved_order(Problem problem, const Restart& restart) {
  if (!problem.order) problem.order = restart.has("order") && restart.text("order") == "2" ? 2 : 1;
  return problem;
}

// A vector, or the solution in the checkpoint of a run on any mesh.
void read_guess(const Problem& problem, const Space& space, const Path& path, DistributedVector& x) {
  const Communicator& comm = space.mesh().comm();
  if (extension_of(path) != ".h5" && extension_of(path) != ".hdf5") {
    x = read_vector(path, x.map());
    return;
  }
  const Restart saved(comm, path);
  if (!saved.has("problem")) {
    x = saved.vector("x", x.map());
    return;
  }
  const Problem earlier = with_saved_order(parse_problem(saved.text("problem"), path, {}), saved);
  if (earlier.elastic != problem.elastic) refuse("{}: the guess is the solution of other physics", path.string());
  Discrete old(earlier, saved.mesh());
  old.u.vector() = saved.vector(saved.has(old.u.name()) ? old.u.name() : "x", old.u.space().map());
  Function guess(space);
  at_place(path.string(), [&] { guess.interpolate(old.u); });
  copy_by_index(guess.vector(), x);
}

void write_solution(Job& job, const Model& model, const Function& u, const SolveResult& result) {
  if (!job.settings.get("output"))
    return job.say("no result file was asked for; name one with --output, or with file in [output]");
  const std::optional<std::string> path = job.output_for(result);
  if (!path) return;
  if (extension_of(*path) == ".mtx") {
    write_vector(*path, u.vector());
  } else {
    const std::vector<Function> derived = model.derived_fields(u);
    Functions all{u};
    all.insert(all.end(), derived.begin(), derived.end());
    write(*path, all);
  }
  job.say("wrote {}", *path);
}

void report_values(Job& job, const Problem& problem, const Model& model, const Function& u) {
  const int components = u.space().map().block_size();
  if (const Coefficient exact = model.physics("exact", components); exact.is_given()) {
    const double l2 = l2_norm(u, exact.expression());
    const double h1 = h1_norm(u, exact.expression());
    job.report.set("error_l2", l2).set("error_h1", h1);
    job.say("error: {:.4e} in L2, {:.4e} in H1", l2, h1);
  }
  if (problem.probes.empty()) return;
  const std::vector<Vec3> values = u.probe(problem.probes);
  for (std::size_t k = 0; k < values.size(); ++k) {
    std::string text;
    for (int c = 0; c < components; ++c) {
      job.report.set(fmt::format("probe_{}{}", k, components > 1 ? fmt::format("_{}", "xyz"[c]) : ""), values[k][c]);
      text += fmt::format(" {:.10g}", values[k][c]);
    }
    job.say("{} at ({:g}, {:g}, {:g}):{}", u.name(), problem.probes[k][0], problem.probes[k][1], problem.probes[k][2],
            text);
  }
}

}  // namespace

Problem load_problem(const Communicator& comm, const Path& path, const std::vector<std::string>& sets) {
  std::string text;
  comm.together([&] {
    if (comm.rank() != 0) return;
    const std::vector<std::string> others{".msh", ".inp", ".vtk", ".vtu", ".xdmf",
                                          ".mtx", ".h5",  ".exo", ".med", ".bdf"};
    if (std::ranges::count(others, extension_of(path)) > 0) {
      refuse("{}: this is not a problem file; 'milpa init' writes one to start from, and 'milpa solve' takes a matrix",
             path.string());
    }
    text = read_text(path);
  });
  comm.broadcast(text);
  return parse_problem(text, path, sets);
}

Mesh build_mesh(Job& job, const Problem& problem) {
  const MeshOptions options{job.settings.get("group_array").value_or(problem.group_array)};
  if (problem.box) require_memory_for(job, problem, nullptr);
  const Mesh mesh = problem.box ? at_place("the box", [&] { return box_mesh(job.comm, *problem.box); })
                                : read_mesh(job.comm, problem.mesh_file, options);
  job.end_phase("read");
  for (const std::string& warning : mesh.warnings()) job.warn(warning);
  if (!problem.box) require_memory_for(job, problem, &mesh);
  Mesh result = (problem.merge ? mesh.merged() : mesh).refined(problem.refine);
  for (const auto& [first, second] : problem.periodic) result = result.periodic(first, second);
  job.end_phase("partition");
  return result;
}

std::unique_ptr<Model> make_model(const Problem& problem, const Mesh& mesh) {
  if (problem.elastic) return make_elasticity(problem, mesh);
  return std::make_unique<Diffusion>(problem, mesh);
}

LinearSystem assemble_steady(Job& job, const Model& model) {
  LinearSystem system = model.assemble();
  if (const std::size_t modes = system.A.null_space().size(); modes > 0) {
    if (const std::string why = system.A.why_incompatible(system.b); !why.empty())
      refuse("the problem has too few constraints: {}. Add a [[boundary]] with a value", why);
    job.say("too few constraints for one solution: {}. The load balances, so this is the solution of mean zero",
            model.freedom(modes));
    system.A.remove_null_space(system.b);
  }
  job.end_phase("assemble");
  return system;
}

SolveResult solve_steady(Job& job, Discrete& discrete, const Restart* restart) {
  const Model& model = *discrete.model;
  Function& u = discrete.u;
  std::optional<LinearSystem> system;
  if (restart == nullptr) {
    system.emplace(assemble_steady(job, model));
  } else {
    Matrix a = restart->matrix();
    DistributedVector b = restart->vector("b", a.map());
    system.emplace(LinearSystem{std::move(a), std::move(b)});
  }
  const Matrix& a = discrete.matrix.emplace(std::move(system->A));
  DistributedVector x(a.map());
  copy_by_index(u.vector(), x);
  if (restart == nullptr) impose(model.space(), model.constraints, x);
  SolveResult result = job.solve(a, system->b, x, restart);
  copy_by_index(x, u.vector());
  remove_free_motions(a, u);
  return result;
}

int simulate(Job& job, Problem problem, const Mesh& mesh, const Restart* restart) {
  if (restart != nullptr) problem = with_saved_order(std::move(problem), *restart);
  auto discrete = std::make_unique<Discrete>(problem, mesh);
  Model* model = discrete->model.get();
  Function& u = discrete->u;
  job.read_guess = [&problem, space = u.space()](const Path& path, DistributedVector& x) {
    read_guess(problem, space, path, x);
  };
  job.end_phase("assemble");
  job.say("{} nodes, {} cells, {} unknowns of order {}{}, on {} rank{}", mesh.node_count(), mesh.cell_count(),
          u.space().size(), model->order, model->axisymmetric ? ", axisymmetric" : "", job.comm.size(),
          job.comm.size() == 1 ? "" : "s");
  if (const std::optional<Vec3> x = touching_bodies(u.space())) {
    job.warn(fmt::format(
        "the mesh has {} bodies, and some touch at ({:g}, {:g}, {:g}) but share no node, so nothing passes between "
        "them; to join them, set merge = true",
        count_bodies(u.space()), (*x)[0], (*x)[1], (*x)[2]));
  }
  if (!problem.probes.empty()) u.probe(problem.probes);  // a point outside the mesh is found before the solve
  if (job.checkpoint)
    job.checkpoint->add(mesh).add_text("problem", problem.text).add_text("order", std::to_string(model->order));

  auto* diffusion = dynamic_cast<Diffusion*>(model);
  const bool transient = problem.time && diffusion != nullptr;
  const SolveResult result = transient       ? integrate_in_time(job, problem, *diffusion, u, discrete->matrix, restart)
                             : problem.adapt ? solve_adaptively(job, problem, discrete, restart)
                                             : solve_steady(job, *discrete, restart);
  if (!transient || extension_of(job.settings.get("output").value_or(".mtx")) == ".mtx")
    write_solution(job, *discrete->model, discrete->u, result);
  job.report.add(discrete->u);
  if (result.converged()) report_values(job, problem, *discrete->model, discrete->u);
  return job.finish(result);
}

int run_command(const Communicator& comm, const Arguments& arguments) {
  const Problem problem = load_problem(comm, arguments.input, arguments.sets);
  Settings settings = arguments.settings;
  settings.fill_from(problem.settings);
  Job job(comm, settings, Path(arguments.input).filename().string(), {arguments.input, problem.mesh_file}, true);
  const Mesh mesh = build_mesh(job, problem);
  const std::optional<Restart> restart = checkpoint_to_resume(job, [&](const Restart& old) -> std::string {
    if (!old.has("problem")) return "the kind of work has changed, as it holds no problem file";
    const std::string keys = changed_keys(parse_problem(old.text("problem"), arguments.input, {}), problem);
    if (!keys.empty()) return "the problem has changed: " + keys;
    if (problem.adapt) return old.mesh().descends_from(mesh) ? "" : "the mesh has changed";
    const std::string words = old.difference_from(mesh);
    return words.empty() ? "" : "the mesh has changed: " + words;
  });
  job.end_phase("read");
  return simulate(job, problem, restart && problem.adapt ? restart->mesh() : mesh, restart ? &*restart : nullptr);
}

}  // namespace milpa::cli
