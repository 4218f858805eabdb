#include <cmath>
#include <utility>

#include <milpa/assembly/reference_cell.hpp>
#include <milpa/io/encoding.hpp>
#include <milpa/io/vtk_cells.hpp>

namespace milpa::detail {
namespace {

using enum Shape;

// VTK's wedge is mirrored against Gmsh's prism, which does not matter to a code that takes either orientation.
const std::vector<VtkCell> cells{
    {1, 1, "Polyvertex", point, {0}},
    {3, 2, "Polyline", line, {0, 1}},
    {21, 34, "Edge_3", line, {0, 1, 2}},
    {5, 4, "Triangle", triangle, {0, 1, 2}},
    {22, 36, "Triangle_6", triangle, {0, 1, 2, 3, 4, 5}},
    {9, 5, "Quadrilateral", quadrilateral, {0, 1, 2, 3}},
    {23, 37, "Quadrilateral_8", quadrilateral, {0, 1, 2, 3, 4, 5, 6, 7}},
    {28, 35, "Quadrilateral_9", quadrilateral, {0, 1, 2, 3, 4, 5, 6, 7, 8}},
    {10, 6, "Tetrahedron", tetrahedron, {0, 1, 2, 3}},
    {24, 38, "Tetrahedron_10", tetrahedron, {0, 1, 2, 3, 4, 5, 6, 7, 9, 8}},
    {12, 9, "Hexahedron", hexahedron, {0, 1, 2, 3, 4, 5, 6, 7}},
    {25, 48, "Hexahedron_20", hexahedron, {0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15}},
    {29, 50, "Hexahedron_27", hexahedron, {0,  1,  2,  3,  4,  5,  6,  7,  8,  11, 13, 9,  16, 18,
                                           19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26}},
    {13, 8, "Wedge", prism, {0, 1, 2, 3, 4, 5}},
    {26, 40, "Wedge_15", prism, {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11}},
    {32, 41, "Wedge_18", prism, {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16}},
    {14, 7, "Pyramid", pyramid, {0, 1, 2, 3, 4}},
    {27, 39, "Pyramid_13", pyramid, {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12}},
    {8, 5, "Quadrilateral", quadrilateral, {0, 1, 3, 2}},         // a pixel
    {11, 9, "Hexahedron", hexahedron, {0, 1, 3, 2, 4, 5, 7, 6}},  // a voxel
};

Index whole(Scanner& in, double value, const char* what, Index least, Index most) {
  if (!(value >= static_cast<double>(least) && value <= static_cast<double>(most)) || value != std::floor(value)) {
    in.fail("{} is {}, but must be a whole number from {} to {}", what, value, least, most);
  }
  return static_cast<Index>(value);
}

std::vector<int> groups_of(Scanner& in, const std::vector<const VtkGrid::Array*>& arrays, std::size_t cell,
                           int dimension, MeshBuilder& mesh) {
  std::vector<int> groups;
  for (const VtkGrid::Array* array : arrays) {
    if (array->group < 0) {
      groups.push_back(
          mesh.group(dimension, whole(in, array->values[cell], "a cell's group", -2147483647, 2147483647)));
    } else if (array->values[cell] != 0) {
      Group& group = mesh.data.groups[groups.emplace_back(mesh.group(dimension, array->group))];
      if (group.name.empty() && array->name != group.label()) group.name = as_utf8(array->name);
    }
  }
  return groups;
}

struct NumberType {
  char kind;  // signed, unsigned or floating
  int size;
};

NumberType number_type(Scanner& in, std::string_view name) {
  static const std::map<std::string, NumberType> types{
      {"int8", {'i', 1}},     {"char", {'i', 1}},  {"uint8", {'u', 1}},   {"unsigned_char", {'u', 1}},
      {"int16", {'i', 2}},    {"short", {'i', 2}}, {"uint16", {'u', 2}},  {"unsigned_short", {'u', 2}},
      {"int32", {'i', 4}},    {"int", {'i', 4}},   {"uint32", {'u', 4}},  {"unsigned_int", {'u', 4}},
      {"int64", {'i', 8}},    {"long", {'i', 8}},  {"uint64", {'u', 8}},  {"unsigned_long", {'u', 8}},
      {"float32", {'f', 4}},  {"float", {'f', 4}}, {"float64", {'f', 8}}, {"double", {'f', 8}},
      {"vtkidtype", {'i', 4}}};
  const std::string key = lower(name);
  const auto found = types.find(key.starts_with("vtktype") ? key.substr(7) : key);
  if (found == types.end()) in.fail("the number type {} is not supported", shown(name));
  return found->second;
}

}  // namespace

bool names_materials(const std::string& name) {
  constexpr std::array usual{"material",  "materialid",    "materialids", "mat_id", "attribute",
                             "region",    "regionid",      "group",       "tag",    "cellentityids",
                             "medit:ref", "gmsh:physical", "subdomain"};
  return std::ranges::count(usual, lower(name)) > 0;
}

const VtkCell* vtk_cell(Index vtk_type) {
  const auto found = std::ranges::find(cells, vtk_type, &VtkCell::vtk);
  return found == cells.end() ? nullptr : &*found;
}

const VtkCell* vtk_cell(CellType type) {
  const auto found = std::ranges::find_if(
      cells, [&](const VtkCell& c) { return c.shape == type.shape && count(c.order) == type.nodes; });
  return found == cells.end() ? nullptr : &*found;
}

int vtk_type_size(Scanner& in, std::string_view type) { return number_type(in, type).size; }

std::vector<double> vtk_numbers(Scanner& in, std::string_view bytes, std::string_view type, bool swap) {
  const NumberType number = number_type(in, type);
  std::vector<double> values(bytes.size() / number.size);
  const auto convert = [&]<class Signed>(Signed /*type*/) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto value = Scanner::from_bytes<Signed>(bytes.data() + i * sizeof(Signed), swap);
      if constexpr (std::is_integral_v<Signed>) {
        values[i] = number.kind == 'u' ? static_cast<double>(static_cast<std::make_unsigned_t<Signed>>(value))
                                       : static_cast<double>(value);
      } else {
        values[i] = value;
      }
    }
  };
  if (number.size == 1) convert(std::int8_t{});
  if (number.size == 2) convert(std::int16_t{});
  if (number.size == 4) number.kind == 'f' ? convert(float{}) : convert(std::int32_t{});
  if (number.size == 8) number.kind == 'f' ? convert(double{}) : convert(Index{});
  return values;
}

void add_vtk_grid(Scanner& in, const VtkGrid& grid, MeshBuilder& mesh) {
  if (grid.ends.size() != grid.types.size())
    in.fail("there are {} cells, but {} cell types", grid.ends.size(), grid.types.size());
  const Local first_point = count(mesh.data.points);
  for (std::size_t i = 0; i + 2 < grid.points.size(); i += 3) {
    mesh.data.points.emplace_back(grid.points[i], grid.points[i + 1], grid.points[i + 2]);
  }
  std::vector<const VtkGrid::Array*> arrays;
  bool has_materials = false;
  for (const VtkGrid::Array& array : grid.cell_data) {
    if (array.values.size() != grid.types.size()) continue;
    if (array.group >= 0 || (names_materials(array.name) && !std::exchange(has_materials, true)))
      arrays.push_back(&array);
  }
  Index start = 0;
  for (std::size_t c = 0; c < grid.types.size(); ++c) {
    const Index end = whole(in, grid.ends[c], "a cell's offset", start, std::ssize(grid.connectivity));
    Index type = whole(in, grid.types[c], "a cell type", 0, 255);
    if (type == 7 && (end - start == 3 || end - start == 4)) type = end - start == 3 ? 5 : 9;  // a polygon
    const VtkCell* cell = vtk_cell(type);
    if (cell == nullptr) in.fail("cell {} has VTK type {}, which is not supported", c, type);
    if (end - start != count(cell->order))
      in.fail("cell {} has {} nodes, but its type {} takes {}", c, end - start, type, cell->order.size());
    std::vector<Local>& nodes = mesh.cells(cell->type(), groups_of(in, arrays, c, dimension_of(cell->shape), mesh));
    const std::size_t first = nodes.size();
    nodes.resize(first + cell->order.size());
    for (const int place : cell->order) {
      const Index node = whole(in, grid.connectivity[start++], "a cell's node", 0, std::ssize(grid.points) / 3 - 1);
      nodes[first + place] = first_point + static_cast<Local>(node);
    }
  }
}

}  // namespace milpa::detail
