#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/meshes/xml.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa {
namespace {

using detail::fail;
using detail::Format;
using detail::Scanner;

// A file beside `path` with another extension, in either letter case, zipped or not.
std::optional<Path> sibling(const Path& path, const std::string& extension) {
  Path stem = path;
  if (detail::lower(stem.extension().string()) == ".gz") stem.replace_extension();
  std::string upper = extension;
  for (char& c : upper) c = c >= 'a' ? static_cast<char>(c - 'a' + 'A') : c;
  for (const std::string& ending : {extension, upper, extension + ".gz"}) {
    std::error_code error;
    if (const Path other = Path(stem).replace_extension(ending);
        std::filesystem::exists(other, error))
      return other;
  }
  return std::nullopt;
}

MeshData read_triangle_files(const Path& path) {
  const auto required = [&](const std::string& extension) {
    if (extension_of(path) == extension) return path;
    if (const std::optional<Path> other = sibling(path, extension)) return *other;
    fail<FileError>("'{}' needs the file '{}' beside it", path.string(),
                    Path(path).replace_extension(extension).string());
  };
  Scanner nodes(required(".node"));
  Scanner cells(required(".ele"));
  nodes.set_comment('#');
  nodes.integer("the number of nodes");
  const std::optional<Path> faces_path =
      sibling(path, nodes.integer("the dimension") == 2 ? ".edge" : ".face");
  nodes.seek(0);
  if (!faces_path) return detail::read_triangle(nodes, cells, nullptr);
  Scanner faces(*faces_path);
  return detail::read_triangle(nodes, cells, &faces);
}

// The HDF5 file that an XDMF mesh of Milpa's names. Empty for any other XDMF file.
std::string stored_mesh_of(const Path& path) {
  Scanner in(path);
  pugi::xml_document document;
  detail::parse_xml(in, in.text(), document);
  const std::string item =
      detail::text_of(document.first_element_by_path("Xdmf/Domain/Grid/Geometry/DataItem"));
  const Path heavy = path.parent_path() / detail::trim(item.substr(0, item.rfind(":/")));
  return item.ends_with(":/points") && detail::is_mesh_file(heavy) ? heavy.string() : "";
}

MeshData read_format(const Path& path, Format format, const MeshOptions& options) {
  if (format == Format::exodus) return detail::read_exodus(*detail::open_arrays(path));
  if (format == Format::med) return detail::read_med(*detail::open_arrays(path));
  Scanner in(path);
  if (format == Format::gmsh) return detail::read_gmsh(in);
  if (format == Format::abaqus) return detail::read_abaqus(in);
  if (format == Format::medit) return detail::read_medit(in);
  if (format == Format::nastran) return detail::read_nastran(in);
  if (format == Format::vtk) return detail::read_vtk(in, options);
  return format == Format::vtu ? detail::read_vtu(in, options) : detail::read_xdmf(in, options);
}

void refuse_group_array(const Path& path, const MeshOptions& options) {
  if (!options.group_array.empty())
    fail("{}: this file names its own groups, so group_array does not apply", path.string());
}

}  // namespace

MeshData read_mesh_data(const Path& path, const MeshOptions& options) {
  const Format format = detail::format_of(path);
  if (format == Format::hdf5 || (format == Format::xdmf && !stored_mesh_of(path).empty()))
    fail("{}: this file is read in parallel, by read_mesh", path.string());
  if (format > Format::xdmf) fail("{}: this is not a mesh file", path.string());
  if (format != Format::vtk && format != Format::vtu && format != Format::xdmf)
    refuse_group_array(path, options);
  if (format == Format::triangle) return read_triangle_files(path);
  return detail::in_file(path, [&] { return read_format(path, format, options); });
}

Mesh read_mesh(const Communicator& comm, const Path& path, const MeshOptions& options) {
  Format format{};
  std::string stored;
  comm.together([&] {
    if (comm.rank() != 0) return;
    format = detail::format_of(path);
    if (format == Format::hdf5) stored = path.string();
    if (format == Format::xdmf) stored = stored_mesh_of(path);
    if (!stored.empty() || format == Format::gmsh) refuse_group_array(path, options);
  });
  comm.broadcast(format);
  comm.broadcast(stored);
  if (!stored.empty()) return detail::load_mesh(detail::Hdf5Reader(comm, stored));

  std::optional<detail::MeshSlab> slab;
  if (format == Format::gmsh)
    slab = detail::if_plain([&] { return detail::read_gmsh_slab(comm, path); });
  if (format == Format::xdmf)
    slab = detail::if_plain([&] { return detail::read_xdmf_slab(comm, path, options); });
  MeshData data;
  comm.together([&] {
    if (comm.rank() == 0 && !slab) data = read_mesh_data(path, options);
  });
  return detail::in_file(path, [&] {
    return slab ? detail::mesh_from_slabs(comm, std::move(*slab)) : Mesh(comm, std::move(data));
  });
}

}  // namespace milpa
