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

SolveResult solve_steady(Job& job, const Model& model, Function& u, std::optional<Matrix>& matrix,
                         const Restart* restart) {
  std::optional<LinearSystem> system;
  if (restart == nullptr) {
    system.emplace(assemble_steady(job, model));
  } else {
    Matrix a = restart->matrix();
    DistributedVector b = restart->vector("b", a.map());
    system.emplace(LinearSystem{std::move(a), std::move(b)});
  }
  const Matrix& a = matrix.emplace(std::move(system->A));
  DistributedVector x(a.map());
  if (restart == nullptr) impose(model.space(), model.constraints, x);
  SolveResult result = job.solve(a, system->b, x, restart);
  copy_by_index(x, u.vector());
  remove_free_motions(a, u);
  return result;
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
  const bool stored = std::ranges::count(std::array{".xdmf", ".xmf", ".h5"}, extension_of(problem.mesh_file)) > 0;
  if (problem.box) require_memory_for(job, problem, nullptr);
  MeshData data;
  job.comm.together([&] {
    if (job.comm.rank() == 0 && !stored)
      data = problem.box ? box_data(*problem.box) : read_mesh_data(problem.mesh_file, options);
  });
  std::optional<Mesh> mesh;
  if (stored) mesh = read_mesh(job.comm, problem.mesh_file, options);
  job.end_phase("read");
  if (!mesh)
    mesh =
        at_place(problem.box ? "the box" : problem.mesh_file.string(), [&] { return Mesh(job.comm, std::move(data)); });
  for (const std::string& warning : mesh->warnings()) job.warn(warning);
  if (!problem.box) require_memory_for(job, problem, &*mesh);
  Mesh result = (problem.merge ? mesh->merged() : *mesh).refined(problem.refine);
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

int simulate(Job& job, Problem problem, const Mesh& mesh, const Restart* restart) {
  // Release 1 stored no order, and its default was 1.
  if (restart != nullptr && !problem.order)
    problem.order = restart->has("order") && restart->text("order") == "2" ? 2 : 1;
  const std::unique_ptr<Model> model = make_model(problem, mesh);
  Function u(model->space(), model->unknown_name());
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

  std::optional<Matrix> matrix;
  auto* diffusion = dynamic_cast<Diffusion*>(model.get());
  const bool transient = problem.time && diffusion != nullptr;
  SolveResult result = transient ? integrate_in_time(job, problem, *diffusion, u, matrix, restart)
                                 : solve_steady(job, *model, u, matrix, restart);
  if (!transient || extension_of(job.settings.get("output").value_or(".mtx")) == ".mtx")
    write_solution(job, *model, u, result);
  job.report.add(u);
  if (result.converged()) report_values(job, problem, *model, u);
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
    const std::string words = old.difference_from(mesh);
    return words.empty() ? "" : "the mesh has changed: " + words;
  });
  job.end_phase("read");
  return simulate(job, problem, mesh, restart ? &*restart : nullptr);
}

}  // namespace milpa::cli
