// From a problem file and the files that it names to a model.
#include <algorithm>
#include <map>
#include <set>

#include <milpa/apps/cli/simulation/simulation.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/results.hpp>

namespace milpa::cli {
namespace {

// The names that a boundary may have, and for each whether it has facets. A region can be held at a
// value too, but only by its name: a boundary's number is easily mistaken for it.
std::map<std::string, bool> boundary_names(const Mesh& mesh) {
  std::map<std::string, bool> names{{"*", true}};
  for (const Group& group : mesh.groups()) {
    const bool is_facets = group.dimension == mesh.dimension() - 1;
    if (!group.name.empty()) names[group.name] |= is_facets;
    if (group.dimension < mesh.dimension()) names[std::to_string(group.number)] |= is_facets;
  }
  return names;
}

[[noreturn]] void refuse_boundary(const BoundaryEntry& boundary, const std::string& name,
                                  const Mesh& mesh) {
  std::vector<std::string> known;
  std::set<std::string> seen;
  for (const Group& group : mesh.groups()) {
    if (group.dimension < mesh.dimension() && seen.insert(group.label()).second)
      known.push_back(group.label());
  }
  known.emplace_back("*");
  refuse("{}: {}", boundary.place, unknown_name("boundary", name, known));
}

void check_groups(const BoundaryEntry& boundary, const Mesh& mesh,
                  const std::map<std::string, bool>& names) {
  const physics::Boundary& b = boundary.condition;
  const bool needs_facets =
      b.slide || b.tie || b.contact ||
      std::ranges::any_of(std::array{b.traction, b.pressure, b.flux, b.robin, b.emissivity,
                                     b.obstacle, b.spring, b.moment},
                          &physics::Coefficient::is_given);
  std::size_t with_facets = 0;
  for (const std::string& name : boundary.on) {
    if (!names.contains(name)) refuse_boundary(boundary, name, mesh);
    const bool has_facets = names.at(name);
    if (needs_facets && !has_facets)
      refuse("{}: '{}' has no facets, so it can only take a value or a force", boundary.place,
             name);
    with_facets += has_facets ? 1 : 0;
  }
  for (const std::string& name : boundary.other) {
    if (!names.contains(name)) refuse_boundary(boundary, name, mesh);
    if (!names.at(name))
      refuse("{}: '{}' has no facets, so it is no surface to meet", boundary.place, name);
  }
  if (b.force.is_given() && with_facets > 0 && with_facets < boundary.on.size())
    refuse("{}: one force cannot be spread over both facets and points", boundary.place);
}

bool is_checkpoint(const Path& path) {
  return extension_of(path) == ".h5" || extension_of(path) == ".hdf5";
}

// The primary field in the checkpoint of a run.
Function saved_field(const Restart& saved, const Path& path,
                     const std::function<bool(const Problem&)>& suits) {
  const Problem earlier = as_it_was_saved(parse_problem(saved.text("problem"), path, {}), saved);
  if (!suits(earlier) || earlier.modes > 0)
    refuse("{}: this is the solution of other physics", path.string());
  const Discrete old(earlier, saved.mesh());
  Function& u = old.model->solution();
  u.vector() = saved.vector(saved.has(u.name()) ? u.name() : "x", u.space().map());
  return old.model->primary();
}

}  // namespace

Problem load_problem(const Communicator& comm, const Path& path,
                     const std::vector<std::string>& sets) {
  std::string text;
  comm.together([&] {
    if (comm.rank() != 0) return;
    const std::vector<std::string> others{".msh", ".inp", ".vtk", ".vtu", ".xdmf",
                                          ".mtx", ".h5",  ".exo", ".med", ".bdf"};
    if (std::ranges::count(others, extension_of(path)) > 0) {
      refuse(
          "{}: this is not a problem file; 'milpa init' writes one to start from, and 'milpa "
          "solve' takes a matrix",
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
  const Mesh mesh = problem.box
                        ? at_place("the box", [&] { return box_mesh(job.comm, *problem.box); })
                        : read_mesh(job.comm, problem.mesh_file, options);
  job.clock.end_phase("read");
  for (const std::string& warning : mesh.warnings()) job.warn(warning);
  if (!problem.box) require_memory_for(job, problem, &mesh);
  Mesh result = (problem.merge ? mesh.merged() : mesh).refined(problem.refine);
  for (const auto& [first, second] : problem.periodic) result = result.periodic(first, second);
  job.clock.end_phase("partition");
  return result;
}

Discrete::Discrete(const Problem& problem, const Mesh& mesh) {
  const std::map<std::string, bool> names = boundary_names(mesh);
  std::vector<physics::Boundary> boundaries;
  for (const BoundaryEntry& boundary : problem.boundaries) {
    check_groups(boundary, mesh, names);
    boundaries.push_back(boundary.condition);
  }
  if (problem.is_solid()) {
    model = std::make_unique<physics::Solid>(mesh, problem.solid, boundaries, problem.options);
  } else if (problem.type == Problem::Type::flow) {
    model = std::make_unique<physics::Flow>(mesh, problem.flow, boundaries, problem.options);
  } else {
    model =
        std::make_unique<physics::Diffusion>(mesh, problem.diffusion, boundaries, problem.options);
  }
  if (problem.fields) model->choose_fields(*problem.fields);
}

// Release 1 stored neither. Its default order was 1, and it never had a pressure.
Problem as_it_was_saved(Problem problem, const Restart& restart) {
  if (problem.options.order == 0)
    problem.options.order = restart.has("order") && restart.text("order") == "2" ? 2 : 1;
  problem.solid.mixed = restart.has("mixed");
  return problem;
}

std::optional<Function> read_temperature(const Problem& problem, const Mesh& mesh) {
  const Path& path = problem.temperature_file;
  if (path.empty()) return std::nullopt;
  const auto from_checkpoint = [&] {
    const Restart saved(mesh.comm(), path);
    if (!saved.has("problem"))
      refuse("{}: this checkpoint is not of a problem file's run", path.string());
    if (saved.status() != "converged" && saved.status() != "saved")
      refuse("{}: the run that gives the temperature is unfinished; resume it first",
             path.string());
    return saved_field(saved, path, [](const Problem& earlier) {
      return earlier.type == Problem::Type::diffusion;
    });
  };
  const Function given = is_checkpoint(path)
                             ? from_checkpoint()
                             : read_function(mesh.comm(), path, problem.temperature_array);
  const int order = problem.options.order > 0 ? problem.options.order : std::min(mesh.order(), 2);
  Function temperature(FunctionSpace(mesh, Lagrange{order}), "temperature");
  at_place(path.string(), [&] { temperature.interpolate(given); });
  return temperature;
}

void read_guess(const Problem& problem, physics::Model& model, const Path& path) {
  Function guess(model.primary().space());
  const IndexMap& map = guess.space().map();
  if (!is_checkpoint(path)) {
    guess.vector() = read_vector(path, map);
  } else if (const Restart saved(map.comm(), path); !saved.has("problem")) {
    guess.vector() = saved.vector("x", map);
  } else {
    const Function field = saved_field(saved, path, [&](const Problem& earlier) {
      return earlier.type == problem.type || (earlier.is_solid() && problem.is_solid());
    });
    at_place(path.string(), [&] { guess.interpolate(field); });
  }
  model.set_primary(guess);
}

}  // namespace milpa::cli
