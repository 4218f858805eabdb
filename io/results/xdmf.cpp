// Writes XDMF, in the layout that meshes/xdmf_reader.cpp reads. The XML only names arrays of an
// HDF5 file: cells, points, field_K, group_K and region. All ranks write their slabs of those.
#include <milpa/framework/core/text.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/results/result_formats.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {
namespace {

template <class T>
std::string add_item(Hdf5Writer& file, const std::string& heavy, const std::string& name,
                     std::vector<T> slab, int width) {
  const Index rows = file.add(name, std::move(slab), width);
  return fmt::format(
      R"(<DataItem Format="HDF" DataType="{}" Precision="{}" Dimensions="{}{}">{}:/{}</DataItem>)",
      std::is_same_v<T, double> ? "Float" : (sizeof(T) == 8 ? "Int" : "UInt"), sizeof(T), rows,
      width > 1 ? fmt::format(" {}", width) : "", escape_markup(heavy), name);
}

// Blocks follow each other in the file, so each rank's slab must be made of whole blocks' pieces in
// that order. The pieces are therefore sorted once more, by block and then by rank.
template <class T>
std::vector<T> join_blocks(const Communicator& comm, const std::vector<std::vector<T>>& pieces) {
  if (pieces.size() == 1) return pieces[0];
  std::vector<Index> keys;
  std::vector<Index> sizes;
  std::vector<T> all;
  for (const std::vector<T>& piece : pieces) {
    keys.push_back(std::ssize(keys) * comm.size() + comm.rank());
    sizes.push_back(std::ssize(piece));
    all.insert(all.end(), piece.begin(), piece.end());
  }
  return SortedOrder(comm, keys, sizes).sorted(all.data());
}

}  // namespace

std::string add_xdmf_mesh(Hdf5Writer& file, const std::string& heavy, const ResultSlabs& slabs) {
  const MeshPart& mesh = slabs.grid.mesh;
  const auto type_of = [&](int b) {
    return vtk_cell({mesh.cells[b].shape, slabs.grid.numbering.table.width(b)});
  };
  const bool mixed = std::ranges::any_of(
      mesh.cells, [&](const CellBlock& block) { return block.shape != mesh.cells[0].shape; });
  std::vector<std::vector<Index>> pieces;
  std::vector<std::size_t> counts;
  for (int b = 0; b < count(mesh.cells); ++b) {
    std::vector<Index>& piece = pieces.emplace_back(slabs.cells(b, *type_of(b)));
    const std::size_t width = type_of(b)->order.size();
    counts.push_back(piece.size() / width);
    if (!mixed) continue;
    std::vector<Index> typed;
    for (std::size_t k = 0; k < piece.size(); ++k) {
      if (k % width == 0) typed.push_back(type_of(b)->xdmf);
      typed.push_back(piece[k]);
    }
    piece = std::move(typed);
  }

  const int width = mixed ? 1 : count(type_of(0)->order);
  std::string xml =
      fmt::format("<Topology TopologyType=\"{}\" NumberOfElements=\"{}\"{}>{}</Topology>\n",
                  mixed ? "Mixed" : type_of(0)->xdmf_name, mesh.cell_count,
                  mixed ? "" : fmt::format(" NodesPerElement=\"{}\"", width),
                  add_item(file, heavy, "cells", join_blocks(mesh.comm, pieces), width));
  discard(pieces);
  xml += fmt::format("<Geometry GeometryType=\"XYZ\">{}</Geometry>\n",
                     add_item(file, heavy, "points", slabs.points(), 3));

  for (const int g : marked_groups(mesh)) {
    std::vector<std::vector<char>> marks;
    for (int b = 0; b < count(mesh.cells); ++b)
      marks.emplace_back(counts[b], static_cast<char>(std::ranges::count(mesh.cells[b].groups, g)));
    xml += fmt::format(
        "<Attribute Name=\"{}\" AttributeType=\"Scalar\" Center=\"Cell\" "
        "milpa_group=\"{}\">{}</Attribute>\n",
        escape_markup(mesh.groups[g].label()), mesh.groups[g].number,
        add_item(file, heavy, fmt::format("group_{}", g), join_blocks(mesh.comm, marks), 1));
  }
  for (const Index number : regions_of_blocks(slabs.grid))
    pieces.emplace_back(counts[pieces.size()], number);
  if (!pieces.empty())
    xml += fmt::format(
        "<Attribute Name=\"region\" AttributeType=\"Scalar\" Center=\"Cell\">{}</Attribute>\n",
        add_item(file, heavy, "region", join_blocks(mesh.comm, pieces), 1));
  return xml;
}

std::string add_xdmf_fields(Hdf5Writer& file, const std::string& heavy, const ResultSlabs& slabs) {
  std::string xml;
  int k = 0;
  for (const SampledFields::Field& field : slabs.grid.fields) {
    xml += fmt::format(
        "<Attribute Name=\"{}\" AttributeType=\"{}\" Center=\"Node\">{}</Attribute>\n",
        escape_markup(field.name),
        field.width == 1 ? "Scalar" : (field.width == 3 ? "Vector" : "Tensor"),
        add_item(file, heavy, fmt::format("field_{}", k++), slabs.values(field), field.width));
  }
  return xml;
}

void write_xdmf(const Path& path, const SampledFields& grid, bool as_mesh) {
  const Communicator& comm = grid.mesh.comm;
  const std::string heavy = xdmf_data_path(path).filename().string();
  check_writable(comm, path);
  Hdf5Writer file(comm);
  const ResultSlabs slabs(grid);
  std::string xml = add_xdmf_mesh(file, heavy, slabs);
  xml += add_xdmf_fields(file, heavy, slabs);
  if (as_mesh) {
    store_mesh(file, grid.mesh);
    file.set_attribute("milpa_mesh", 1);
  }
  file.commit(path.parent_path() / heavy);
  comm.together([&] {
    if (comm.rank() == 0)
      write_text(path,
                 "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf "
                 "Version=\"3.0\">\n<Domain>\n<Grid Name=\"mesh\" "
                 "GridType=\"Uniform\">\n" +
                     xml + "</Grid>\n</Domain>\n</Xdmf>\n");
  });
}

}  // namespace milpa::detail
