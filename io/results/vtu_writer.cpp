// Writes VTU, in the layout that meshes/vtu.cpp reads: one Piece, with every array inline in
// base64. The ranks' slabs pass through rank 0, one at a time.
#include <bit>
#include <set>

#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/results/result_formats.hpp>
#include <milpa/io/text/root_file.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {
namespace {

template <class T>
std::string_view bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

std::string opening(Index points, Index cells, bool axisymmetric) {
  return fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"UnstructuredGrid\" "
      "version=\"1.0\" "
      "byte_order=\"{}\" "
      "header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" "
      "NumberOfCells=\"{}\"{}>\n",
      std::endian::native == std::endian::little ? "LittleEndian" : "BigEndian", points, cells,
      axisymmetric ? " milpa_axisymmetric=\"1\"" : "");
}

constexpr std::string_view closing = "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";

// One array in base64, which arrives in pieces: its length in bytes, and then its data.
class ArrayEncoder {
 public:
  template <class T>
  std::string open(const std::string& name, int width, Index values, const Group* group = nullptr) {
    pending_ = bytes_of(std::vector<Index>{values * Index{sizeof(T)}});
    return fmt::format(
        R"(<DataArray type="{}" Name="{}"{}{} format="binary">)",
        std::is_same_v<T, double> ? "Float64" : (sizeof(T) == 8 ? "Int64" : "UInt8"),
        escape_markup(name), width > 1 ? fmt::format(R"( NumberOfComponents="{}")", width) : "",
        group != nullptr ? fmt::format(R"( milpa_group="{}" milpa_kind="{}")", group->number,
                                       group_kind_names[static_cast<int>(group->kind)])
                         : "");
  }
  std::string add(std::string_view bytes) {
    pending_ += bytes;
    std::string text;
    const std::size_t whole = pending_.size() / 3 * 3;
    append_base64(text, std::string_view(pending_).substr(0, whole));
    pending_.erase(0, whole);
    return text;
  }
  std::string close() {
    std::string text;
    append_base64(text, pending_);
    return text + "</DataArray>\n";
  }

 private:
  std::string pending_;
};

template <class T>
std::string whole_array(const std::string& name, int width, const std::vector<T>& values,
                        const Group* group = nullptr) {
  ArrayEncoder encoder;
  std::string text = encoder.open<T>(name, width, std::ssize(values), group);
  text += encoder.add(bytes_of(values));
  return text + encoder.close();
}

// No order of a wedge's 15 nodes has a positive volume in every VTK. With the centres of its sides
// it is a Lagrange cell.
MeshData with_complete_prisms(MeshData mesh) {
  const Element& complete = lagrange_element(Shape::prism, 2);
  std::map<std::set<Local>, Local> centres;  // by the nodes around them
  for (CellBlock& block : mesh.blocks) {
    if (block.shape != Shape::prism || block.nodes_per_cell != 15) continue;
    std::vector<Local> nodes;
    for (Local cell = 0; cell < block.size(); ++cell) {
      const auto given = nodes_of(block, cell);
      nodes.insert(nodes.end(), given.begin(), given.end());
      for (int k = count(given); k < complete.size(); ++k) {
        const std::vector<double> weights = element_of(block).values(complete.nodes()[k]);
        Vec3 x;
        std::set<Local> around;
        for (std::size_t i = 0; i < given.size(); ++i) {
          x += weights[i] * mesh.points[given[i]];
          if (std::abs(weights[i]) > 1e-9) around.insert(given[i]);
        }
        const auto [centre, is_new] = centres.try_emplace(around, count(mesh.points));
        if (is_new) mesh.points.push_back(x);
        nodes.push_back(centre->second);
      }
    }
    block.nodes = std::move(nodes);
    block.nodes_per_cell = complete.size();
  }
  return mesh;
}

}  // namespace

void write_vtu(const Path& path, const SampledFields& grid) {
  const MeshPart& mesh = grid.mesh;
  const ResultSlabs slabs(grid);
  RootFile file(mesh.comm, path);
  const auto write_array = [&]<class T>(const std::string& name, int width,
                                        const std::vector<std::vector<T>>& pieces,
                                        const Group* group = nullptr) {
    Index values = 0;
    for (const std::vector<T>& piece : pieces) values += std::ssize(piece);
    ArrayEncoder encoder;
    file.write(encoder.open<T>(name, width, mesh.comm.sum(values), group));
    for (const std::vector<T>& piece : pieces)
      file.write_from_each(bytes_of(piece),
                           [&](std::string_view part) { return encoder.add(part); });
    file.write(encoder.close());
  };

  std::vector<std::vector<Index>> cells;
  std::vector<std::vector<Index>> ends;
  std::vector<std::vector<char>> types;
  Index block_start = 0;
  for (int b = 0; b < count(mesh.cells); ++b) {
    const int width = grid.numbering.table.width(b);
    const VtkCell type = vtu_cell({mesh.cells[b].shape, width});
    const Index n = std::ssize(cells.emplace_back(slabs.cells(b, type)));
    Index end = block_start + mesh.comm.sum_before(n);
    for (Index& entry : ends.emplace_back(n / width)) entry = end += width;
    types.emplace_back(n / width, static_cast<char>(type.vtk));
    block_start += mesh.comm.sum(n);
  }

  file.write(opening(grid.numbering.total, mesh.cell_count, mesh.axisymmetric) + "<Points>\n");
  write_array("points", 3, std::vector<std::vector<double>>{slabs.points()});
  file.write("</Points>\n<Cells>\n");
  write_array("connectivity", 1, cells);
  write_array("offsets", 1, ends);
  write_array("types", 1, types);
  file.write("</Cells>\n<PointData>\n");
  for (const SampledFields::Field& field : grid.fields)
    write_array(field.name, field.width, std::vector<std::vector<double>>{slabs.values(field)});

  file.write("</PointData>\n<CellData>\n");
  for (const int g : marked_groups(mesh)) {
    for (int b = 0; b < count(types); ++b)
      std::ranges::fill(types[b], static_cast<char>(std::ranges::count(mesh.cells[b].groups, g)));
    write_array(mesh.groups[g].label(), 1, types, &mesh.groups[g]);
  }
  std::vector<std::vector<Index>> regions;
  for (const Index number : regions_of_blocks(grid))
    regions.emplace_back(types[regions.size()].size(), number);
  if (!regions.empty()) write_array("region", 1, regions);
  file.write("</CellData>\n" + std::string(closing));
  file.commit();
}

std::string vtu_text(const MeshData& given) {
  const MeshData mesh = with_complete_prisms(given);
  std::vector<double> points;
  for (const Vec3& x : mesh.points) points.insert(points.end(), x.entries.begin(), x.entries.end());
  std::vector<Index> nodes;
  std::vector<Index> ends;
  std::vector<char> types;
  for (const CellBlock& block : mesh.blocks) {
    const VtkCell type = vtu_cell({block.shape, block.nodes_per_cell});
    const VtkOrientation orientation(type);
    for (Local cell = 0; cell < block.size(); ++cell) {
      for (const int place : orientation.order(positions_of(mesh.points, corners_of(block, cell))))
        nodes.push_back(nodes_of(block, cell)[place]);
      ends.push_back(std::ssize(nodes));
      types.push_back(static_cast<char>(type.vtk));
    }
  }
  std::string text = opening(std::ssize(mesh.points), std::ssize(types), mesh.axisymmetric) +
                     "<Points>\n" + whole_array("points", 3, points) + "</Points>\n<Cells>\n" +
                     whole_array("connectivity", 1, nodes) + whole_array("offsets", 1, ends) +
                     whole_array("types", 1, types) + "</Cells>\n<CellData>\n";
  for (int g = 0; g < count(mesh.groups); ++g) {
    std::vector<char> marks;
    for (const CellBlock& block : mesh.blocks)
      marks.insert(marks.end(), block.size(),
                   static_cast<char>(std::ranges::count(block.groups, g)));
    text += whole_array(mesh.groups[g].label(), 1, marks, &mesh.groups[g]);
  }
  return text + "</CellData>\n" + std::string(closing);
}

}  // namespace milpa::detail
