// VTK's legacy format for unstructured grids, versions 2 to 5, ASCII and binary.
#include <milpa/io/meshes/vtk_grid.hpp>

namespace milpa::detail {
namespace {

class VtkReader {
 public:
  explicit VtkReader(Scanner& in) : in_(in) {}

  MeshData read() {
    if (in_.peek() != '#') in_.fail("a VTK file starts with '# vtk DataFile'");
    in_.line();
    // The title is one line, which may be empty; blank lines may lie around it.
    for (int lines = 0; !in_.accept("dataset"); ++lines) {
      if (in_.at_end() || lines > 3) in_.fail("expected a title, ASCII or BINARY, and then DATASET");
      binary_ = lower(trim(in_.line())) == "binary";
    }
    if (const std::string kind = in_.keyword("the kind of data set"); kind != "unstructured_grid") {
      in_.fail("the data set is {}, but only an UNSTRUCTURED_GRID is a mesh; convert it", shown(kind));
    }
    while (!in_.at_end() && read_section(in_.keyword("a section"))) {
    }
    if (grid_.types.empty()) in_.cut_off("CELL_TYPES");
    MeshBuilder mesh;
    add_vtk_grid(in_, grid_, mesh);
    return std::move(mesh.data);
  }

 private:
  // Reads what follows the present line. Unless `keep`, the words need not be finite numbers.
  std::vector<double> numbers(Index n, Index width, std::string_view type, bool keep = true) {
    const int size = vtk_type_size(in_, type);
    in_.line();
    in_.checked_count(width, 0, "a number of components");
    const Local total = in_.checked_count(Index{in_.checked_count(n, 0, "an array's length")} * width,
                                          binary_ ? size : 2, "an array's length");
    if (binary_)
      return vtk_numbers(in_, in_.bytes(Index{total} * size, "an array"), type,
                         std::endian::native == std::endian::little);
    std::vector<double> values(keep ? total : 0);
    for (double& value : values) value = in_.real("a number");
    for (Local k = 0; k < total && !keep; ++k) in_.word("a number");
    return values;
  }

  void skip_metadata() {
    if (!in_.accept("metadata")) return;
    in_.line();
    while (!trim(in_.line()).empty()) {
    }
  }

  void read_cells() {
    const Index n = in_.integer("the number of cells");
    const Index size = in_.integer("the size of the cell list");
    if (in_.accept("offsets")) {
      grid_.ends = numbers(n, 1, in_.word("a type"));
      if (!grid_.ends.empty()) grid_.ends.erase(grid_.ends.begin());
      skip_metadata();
      in_.expect("CONNECTIVITY");
      grid_.connectivity = numbers(size, 1, in_.word("a type"));
      return;
    }
    const std::vector<double> list = numbers(size, 1, "int");
    for (auto entry = list.begin(); entry != list.end();) {
      const double length = *entry++;
      if (!(length >= 0 && length <= static_cast<double>(list.end() - entry)))
        in_.fail("a cell's {} nodes pass the end of the list", length);
      grid_.connectivity.insert(grid_.connectivity.end(), entry, entry + static_cast<Index>(length));
      entry += static_cast<Index>(length);
      grid_.ends.push_back(static_cast<double>(grid_.connectivity.size()));
    }
    if (std::ssize(grid_.ends) != n) in_.fail("CELLS declares {} cells, but lists {}", n, grid_.ends.size());
  }

  void read_array(std::string_view name, Index n, Index width, std::string_view type) {
    const bool wanted = on_cells_ && width == 1;
    const bool real = lower(type) == "float" || lower(type) == "double";
    std::vector<double> values = numbers(n, width, type, wanted && !real);
    if (wanted && !real) grid_.cell_data.push_back({std::string(name), std::move(values)});
  }

  // Returns false at data that cannot be skipped, once the mesh itself is complete.
  bool read_section(const std::string& section) {
    if (section == "points") {
      const Index n = in_.integer("the number of points");
      grid_.points = numbers(n, 3, in_.word("a type"));
    } else if (section == "cells") {
      read_cells();
    } else if (section == "cell_types") {
      grid_.types = numbers(in_.integer("the number of cells"), 1, "int");
    } else if (section == "cell_data" || section == "point_data") {
      on_cells_ = section == "cell_data";
      tuples_ = in_.integer("the number of values");
    } else if (section == "field") {
      in_.word("a field's name");
      for (Local arrays = in_.count("the number of arrays", 8); arrays > 0; --arrays) {
        const std::string_view name = in_.word("an array's name");
        const Index width = in_.integer("a number of components");
        const Index n = in_.integer("an array's length");
        read_array(name, n, width, in_.word("a type"));
        skip_metadata();
      }
    } else if (section == "scalars" || section == "vectors" || section == "normals" || section == "tensors") {
      const std::string_view name = in_.word("an array's name");
      const std::string_view type = in_.word("a type");
      Index width = section == "tensors" ? 9 : 3;
      if (section == "scalars") width = in_.more_on_line() ? in_.integer("a number of components") : 1;
      in_.accept("lookup_table");
      read_array(name, tuples_, width, type);
    } else {
      if (grid_.types.empty())
        in_.fail("expected POINTS, CELLS or CELL_TYPES, but found {}; a count may be wrong", shown(section));
      return false;
    }
    skip_metadata();
    return true;
  }

  Scanner& in_;
  VtkGrid grid_;
  bool binary_ = false, on_cells_ = false;
  Index tuples_ = 0;
};

}  // namespace

MeshData read_vtk(Scanner& in) { return VtkReader(in).read(); }

}  // namespace milpa::detail
