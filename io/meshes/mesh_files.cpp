#include <pugixml.hpp>

#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/text/formats.hpp>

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
    if (const Path other = Path(stem).replace_extension(ending); std::filesystem::exists(other, error)) return other;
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
  const std::optional<Path> faces_path = sibling(path, nodes.integer("the dimension") == 2 ? ".edge" : ".face");
  nodes.seek(0);
  if (!faces_path) return detail::read_triangle(nodes, cells, nullptr);
  Scanner faces(*faces_path);
  return detail::read_triangle(nodes, cells, &faces);
}

// The HDF5 file that an XDMF file of Milpa's names.
std::string heavy_data_of(const Path& path) {
  pugi::xml_document document;
  const std::string text = read_text(path);
  if (document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8).status !=
      pugi::status_ok) {
    fail("{}: the XML is broken or cut off", path.string());
  }
  const std::string_view item = document.first_element_by_path("Xdmf/Domain/Grid/Geometry/DataItem").text().get();
  const Path heavy = path.parent_path() / detail::trim(item.substr(0, item.rfind(":/")));
  if (!item.ends_with(":/points") || !detail::is_mesh_file(heavy)) {
    fail("{}: this XDMF file is not a mesh from 'milpa convert' or write_mesh; convert from .msh or .vtu",
         path.string());
  }
  return heavy.string();
}

}  // namespace

MeshData read_mesh_data(const Path& path) {
  const Format format = detail::format_of(path);
  if (format == Format::triangle) return read_triangle_files(path);
  if (format == Format::xdmf || format == Format::hdf5)
    fail("{}: this file is read in parallel, by read_mesh", path.string());
  if (format > Format::xdmf) fail("{}: this is not a mesh file", path.string());
  Scanner in(path);
  return detail::in_file(path, [&] {
    constexpr std::array<MeshData (*)(Scanner&), 6> readers{detail::read_gmsh,  detail::read_abaqus, nullptr,
                                                            detail::read_medit, detail::read_vtk,    detail::read_vtu};
    return readers[static_cast<int>(format)](in);
  });
}

Mesh read_mesh(const Communicator& comm, const Path& path) {
  MeshData data;
  std::string stored;
  comm.together([&] {
    if (comm.rank() != 0) return;
    const Format format = detail::format_of(path);
    if (format == Format::xdmf || format == Format::hdf5) {
      stored = format == Format::hdf5 ? path.string() : heavy_data_of(path);
    } else {
      data = read_mesh_data(path);
    }
  });
  comm.broadcast(stored);
  if (!stored.empty()) return detail::load_mesh(detail::Hdf5Reader(comm, stored));
  return detail::in_file(path, [&] { return Mesh(comm, std::move(data)); });
}

}  // namespace milpa
