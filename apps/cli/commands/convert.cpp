#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/io/mesh_files.hpp>

namespace milpa::cli {

int convert_command(const Communicator& comm, const Arguments& arguments) {
  const Path from = arguments.input;
  const Path to = arguments.second;
  const FileKind kind = kind_of(comm, from);
  if (kind == FileKind::problem)
    refuse("{}: a problem file cannot be converted; name a mesh, a matrix or a checkpoint",
           from.string());
  check_outputs(comm, {to}, {from});
  const std::string extension = extension_of(to);
  if (kind == FileKind::mesh ||
      (kind == FileKind::checkpoint &&
       (extension == ".msh" || extension == ".vtu" || extension == ".xdmf"))) {
    const Mesh mesh = read_mesh(comm, from, {arguments.settings.get("group_array").value_or("")});
    for (const std::string& warning : mesh.warnings()) print_warning(comm, warning);
    write_mesh(to, mesh);
    return done;
  }
  MatrixFile matrix;
  if (kind == FileKind::checkpoint) {
    const Restart restart(comm, from);
    const Matrix a = restart.matrix();
    matrix = gather_matrix(a);
    matrix.rhs = restart.vector("b", a.map()).gather();
  }
  comm.together([&] {
    if (comm.rank() != 0) return;
    if (kind != FileKind::checkpoint) matrix = read_matrix_file(from);
    write_matrix_file(to, matrix);
    if (!matrix.rhs.empty() && (extension == ".mtx" || extension == ".data"))
      fmt::print("{} has no place for the right-hand side; .rb would keep it\n", to.string());
  });
  return done;
}

}  // namespace milpa::cli
