#include <cmath>
#include <utility>

#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/io/meshes/vtk_grid.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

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
