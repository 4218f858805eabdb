// A mesh is written as a result without fields.
#include <milpa/assembly/mesh/hanging.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/results/result_formats.hpp>

namespace milpa {

void write_mesh(const Path& path, const Mesh& mesh) {
  const std::string extension = extension_of(path);
  if (extension == ".xdmf") return detail::write_xdmf(path, detail::SampledFields(mesh, {}), true);
  if (extension != ".msh" && extension != ".vtu")
    detail::fail("cannot write the mesh '{}': use .msh, .vtu or .xdmf", path.string());
  refuse_hanging_nodes(detail::MeshPart::of(mesh),
                       "would be read back with cracks from any other format; write it as .xdmf");
  const MeshData data = detail::gather_mesh(detail::MeshPart::of(mesh));
  mesh.comm().together([&] {
    if (mesh.comm().rank() == 0)
      write_text(path, extension == ".msh" ? detail::gmsh_text(data) : detail::vtu_text(data));
  });
}

}  // namespace milpa
