// The files that ship inside the program.
#include <milpa/apps/cli/commands/commands.hpp>

namespace milpa::cli {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view demo_mesh =
#include "demo_mesh.inc"
    ;
constexpr std::string_view demo_problem =
#include "demo_problem.inc"
    ;
constexpr std::array templates{
// in the order of `physics_types`
#include "template_diffusion.inc"
    ,
#include "template_elasticity.inc"
    ,
#include "template_hyperelasticity.inc"
    ,
#include "template_plasticity.inc"
    ,
#include <milpa/apps/cli/problem/problem.hpp>

#include "template_flow.inc"
    ,
};

}  // namespace

int demo_command(const Communicator& comm, const Arguments& arguments) {
  const Path folder = arguments.input.empty() ? "milpa-demo" : arguments.input;
  comm.together([&] {
    if (comm.rank() != 0) return;
    std::error_code error;
    std::filesystem::create_directories(folder, error);
    if (error)
      throw FileError(
          fmt::format("cannot make the folder '{}': {}", folder.string(), error.message()));
    // Files that are already there may have been edited.
    if (!std::filesystem::exists(folder / "bracket.msh", error))
      write_text(folder / "bracket.msh", demo_mesh);
    if (!std::filesystem::exists(folder / "bracket.toml", error))
      write_text(folder / "bracket.toml", demo_problem);
    fmt::print("running {}\n", (folder / "bracket.toml").string());
  });
  Arguments run;
  run.input = (folder / "bracket.toml").string();
  const int code = run_command(comm, run);
  if (comm.rank() == 0 && code == done) {
    fmt::print("Open {} in a browser, or {} in ParaView.\n", (folder / "bracket.html").string(),
               (folder / "bracket.xdmf").string());
  }
  return code;
}

int init_command(const Communicator& comm, const Arguments& arguments) {
  const Path path = arguments.input.empty() ? "problem.toml" : arguments.input;
  const auto type = std::ranges::find(physics_types, lower(arguments.type));
  if (type == physics_types.end())
    throw InputError(unknown_name("type", arguments.type, physics_types));
  comm.together([&] {
    if (comm.rank() != 0) return;
    if (std::error_code error; std::filesystem::exists(path, error))
      refuse("'{}' already exists; name another file", path.string());
    write_text(path, templates[type - physics_types.begin()]);
    fmt::print("wrote {0}, with --type {1}; edit it, and then: milpa run {0}\n", path.string(),
               *type);
  });
  return done;
}

}  // namespace milpa::cli
