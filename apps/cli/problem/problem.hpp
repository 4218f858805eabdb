#pragma once

#include <milpa/apps/cli/settings.hpp>
#include <milpa/assembly/box.hpp>
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/flow.hpp>
#include <milpa/physics/solid.hpp>

namespace milpa::cli {

/// The values of physics.type, in the order of `Problem::Type`.
inline const std::vector<std::string> physics_types{"diffusion", "elasticity", "hyperelasticity",
                                                    "plasticity", "flow"};

/// A [[boundary]] table.
struct BoundaryEntry {
  std::string place;  // the file, the line and the key, for messages
  std::vector<std::string> on;
  physics::Boundary condition;
  std::vector<std::string> other = {};  // the surface of a tie or a contact
};

/// A problem file, read and checked as far as it can be without the mesh.
struct Problem {
  std::string text;  // as TOML, with any --set applied
  Path mesh_file;
  std::optional<Box> box;
  std::string group_array;
  bool merge = false;
  int refine = 0;
  std::vector<std::array<std::string, 2>> periodic;

  enum class Type { diffusion, elasticity, hyperelasticity, plasticity, flow };
  Type type = Type::diffusion;
  bool is_solid() const { return type != Type::diffusion && type != Type::flow; }
  /// Whether its material may remember a load.
  bool has_memory() const { return solid.yield_stress.is_given() || solid.relaxation.is_given(); }
  physics::Tables tables;
  physics::ModelOptions options;
  physics::Diffusion::Parameters diffusion;  // only those of the type count
  physics::Solid::Parameters solid;
  physics::Flow::Parameters flow;
  Path temperature_file;
  std::string temperature_array = "u";
  physics::Coefficient exact;
  std::vector<BoundaryEntry> boundaries;

  std::optional<TimeOptions> time;
  int modes = 0;  // of vibration, or of buckling
  bool prestress = false, buckles = false;
  int path_steps = 0;  // at most, if the load follows a path
  struct Adapt {
    double tol = 0;
    int max_unknowns = 10'000'000;
    int every = 5;  // time steps
    std::optional<Vec3> probe;
    std::optional<int> reaction;  // among the boundaries
  };
  std::optional<Adapt> adapt;
  int output_every = 1;
  std::optional<std::vector<std::string>> fields;
  std::vector<Vec3> probes;
  Settings settings;
};

/// `sets` are the arguments of --set. Paths in the text are relative to the folder of `path`, which
/// names it in messages.
Problem parse_problem(const std::string& text, const Path& path,
                      const std::vector<std::string>& sets);

/// The keys that decide a problem's solution, with their values, in one spelling. The mesh's file
/// is not among them.
std::string defining_text(const Problem& problem);

/// Words for how those keys differ; empty if they do not.
std::string changed_keys(const Problem& before, const Problem& now);

}  // namespace milpa::cli
