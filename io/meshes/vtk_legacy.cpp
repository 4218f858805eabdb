// VTK's legacy format for unstructured grids, versions 2 to 5, ASCII and binary.
// After a version line, a title, ASCII or BINARY, and DATASET UNSTRUCTURED_GRID, it has these
// sections:
//     POINTS N TYPE    three coordinates for each
//     CELLS N SIZE     for each, a count and that many points, from 0; in version 5, OFFSETS and
//                      CONNECTIVITY
//     CELL_TYPES N     VTK's number for each cell's kind
//     CELL_DATA N      arrays, of which one may hold the groups
// Binary numbers are big-endian.
#include <charconv>

#include <milpa/io/meshes/vtk_grid.hpp>

namespace milpa::detail {
namespace {

class VtkReader {
 public:
  VtkReader(Scanner& in, const MeshOptions& options) : in_(in), group_array_(options.group_array) {}

  MeshData read() {
    if (in_.peek() != '#') in_.fail("a VTK file starts with '# vtk DataFile'");
    in_.line();
    // The title is one line, which may be empty; blank lines may lie around it.
    for (int lines = 0; !in_.accept("dataset"); ++lines) {
      if (in_.at_end() || lines > 3)
        in_.fail("expected a title, ASCII or BINARY, and then DATASET");
      binary_ = lower(trim(in_.line())) == "binary";
    }
    if (const std::string kind = in_.keyword("the kind of data set"); kind != "unstructured_grid") {
      in_.fail(
          "the data set is {}, but only an UNSTRUCTURED_GRID is a mesh; open it in ParaView, apply "
          "Merge Blocks, and save it as .vtu",
          shown(kind));
    }

    while (!in_.at_end() && read_section(in_.keyword("a section"))) {
    }
    if (grid_.types.empty()) in_.cut_off("CELL_TYPES");

    std::vector<std::pair<std::string, bool>> names;
    for (const CellArray& array : cell_arrays_)
      names.emplace_back(array.name, is_whole_type(array.type));
    if (const std::optional<std::size_t> chosen = group_array_.choose(names)) {
      VtkGrid::Array array{names[*chosen].first, values_of(cell_arrays_[*chosen])};
      if (group_array_.accept(array)) grid_.arrays.push_back(std::move(array));
    }
    for (const CellArray& array : cell_arrays_) {
      if (array.name == "vtkGhostType") grid_.ghosts = values_of(array);
    }

    VtkMesh piece;
    piece.add_points(grid_.points);
    in_.seek(cells_position_);
    piece.add_cells(grid_, in_);
    MeshData mesh = piece.finish();
    if (!unread_.empty())
      mesh.warnings.push_back(
          fmt::format("all from {} on is not read, nor any groups in it", shown(unread_)));
    group_array_.finish(mesh);
    return mesh;
  }

 private:
  struct CellArray {
    std::string name;
    std::string_view type;
    Index size;
    std::size_t position;
  };

  std::vector<double> values_of(const CellArray& array) {
    in_.seek(array.position);
    return numbers(array.size, 1, array.type);
  }
  // Reads what follows the present line. Unless `keep`, the words need not be finite numbers.
  std::vector<double> numbers(Index n, Index width, std::string_view type, bool keep = true) {
    const int size = vtk_type_size(in_, type);
    in_.line();
    in_.checked_count(width, 0, "a number of components");
    const Local total =
        in_.checked_count(Index{in_.checked_count(n, 0, "an array's length")} * width,
                          binary_ ? size : 2, "an array's length");
    if (binary_) {
      const std::string_view bytes = in_.bytes(Index{total} * size, "an array");
      return vtk_numbers(in_, keep ? bytes : "", type, std::endian::native == std::endian::little);
    }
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
    cells_position_ = in_.position();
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
      grid_.connectivity.insert(grid_.connectivity.end(), entry,
                                entry + static_cast<Index>(length));
      entry += static_cast<Index>(length);
      grid_.ends.push_back(static_cast<double>(grid_.connectivity.size()));
    }
    if (std::ssize(grid_.ends) != n)
      in_.fail("CELLS declares {} cells, but lists {}", n, grid_.ends.size());
  }

  // A string is a line; or in a binary file, its length and its bytes. The first two bits say how
  // long the length is.
  void skip_strings(Local n) {
    in_.line();
    for (; n > 0 && !binary_; --n) in_.line();
    for (; n > 0; --n) {
      const auto first = in_.binary<std::uint8_t>(false, "a string");
      std::size_t length = first & 0x3FU;
      for (const char byte : in_.bytes((8U >> (first >> 6U)) - 1, "a string"))
        length = length << 8U | static_cast<unsigned char>(byte);
      in_.bytes(length, "a string");
    }
  }

  // A blank in a name is written as %20.
  static std::string decoded(std::string_view name) {
    std::string text;
    for (std::size_t i = 0; i < name.size(); ++i) {
      unsigned char code = 0;
      const bool escaped =
          name[i] == '%' && i + 2 < name.size() &&
          std::from_chars(&name[i + 1], &name[i + 1] + 2, code, 16).ptr == &name[i + 1] + 2;
      text += escaped ? static_cast<char>(code) : name[i];
      i += escaped ? 2 : 0;
    }
    return text;
  }

  // Arrays are passed over, and the one with the groups is read at the end.
  void read_array(std::string_view name, Index n, Index width, std::string_view type) {
    const std::string kind = lower(type);
    if (kind == "string" || kind == "utf8_string" || kind == "variant" ||
        (kind == "bit" && binary_)) {
      const Index total = Index{in_.checked_count(n, 0, "an array's length")} *
                          in_.checked_count(width, 0, "a number of components");
      if (kind != "bit") return skip_strings(in_.checked_count(total, 1, "an array's length"));
      numbers((total + 7) / 8, 1, "char", false);
      return;
    }
    if (kind == "bit") type = "char";
    if (on_cells_ && width == 1) cell_arrays_.push_back({decoded(name), type, n, in_.position()});
    numbers(n, width, type, false);
  }

  // The number of components of a section that is a name, a type and values.
  static std::optional<Index> width_of(const std::string& section) {
    static const std::map<std::string, Index> widths{
        {"scalars", 1},      {"vectors", 3},    {"normals", 3},
        {"tensors", 9},      {"tensors6", 6},   {"global_ids", 1},
        {"pedigree_ids", 1}, {"edge_flags", 1}, {"texture_coordinates", 0}};
    return widths.contains(section) ? std::optional(widths.at(section)) : std::nullopt;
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
        if (name == "NULL_ARRAY") continue;
        const Index width = in_.integer("a number of components");
        const Index n = in_.integer("an array's length");
        read_array(name, n, width, in_.word("a type"));
        skip_metadata();
      }
    } else if (const std::optional<Index> usual = width_of(section)) {
      const std::string_view name = in_.word("an array's name");
      Index width = *usual > 0 ? *usual : in_.integer("a number of components");
      const std::string_view type = in_.word("a type");
      if (section == "scalars" && in_.more_on_line()) width = in_.integer("a number of components");
      if (section == "scalars") in_.accept("lookup_table");
      read_array(name, tuples_, width, type);
    } else if (section == "color_scalars" || section == "lookup_table") {
      in_.word("a name");
      const Index n = in_.integer("a number of colours");
      numbers(section == "lookup_table" ? 4 : tuples_, n, "unsigned_char", false);
    } else {
      if (grid_.types.empty())
        in_.fail("expected POINTS, CELLS or CELL_TYPES, but found {}; a count may be wrong",
                 shown(section));
      unread_ = section;
      return false;
    }
    skip_metadata();
    return true;
  }

  Scanner& in_;
  GroupArray group_array_;
  VtkGrid grid_;
  std::vector<CellArray> cell_arrays_;
  std::string unread_;
  bool binary_ = false, on_cells_ = false;
  Index tuples_ = 0;
  std::size_t cells_position_ = 0;
};

}  // namespace

MeshData read_vtk(Scanner& in, const MeshOptions& options) { return VtkReader(in, options).read(); }

}  // namespace milpa::detail
