#include <numeric>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/io/meshes/vtk_grid.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

std::string quoted_list(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text += (text.empty() ? "" : ", ") + shown(name);
  return text;
}

// The kinds of cell that have any number of nodes.
std::optional<Shape> shape_of_any_size(Index vtk_type, std::size_t nodes) {
  using enum Shape;
  if (vtk_type >= first_lagrange_type && vtk_type < first_lagrange_type + 7)
    return static_cast<Shape>(vtk_type - first_lagrange_type + 1);
  if (vtk_type == 7 && (nodes == 3 || nodes == 4)) return nodes == 3 ? triangle : quadrilateral;
  if (vtk_type == 2 && nodes == 1) return point;
  if (vtk_type == 4 && nodes == 2) return line;
  if (vtk_type == 35 && nodes == 4) return line;
  return std::nullopt;
}

}  // namespace

std::optional<std::size_t> GroupArray::choose(
    const std::vector<std::pair<std::string, bool>>& arrays) {
  const auto first_of =
      [&](std::initializer_list<std::string_view> names) -> std::optional<std::size_t> {
    const auto found = std::ranges::find_if(arrays, [&](const auto& array) {
      return std::ranges::count(names, lower(array.first)) > 0;
    });
    return found == arrays.end() ? std::nullopt
                                 : std::optional<std::size_t>(found - arrays.begin());
  };
  for (const auto& [name, is_whole] : arrays) {
    if (seen_.size() == 20 || std::ranges::count(seen_, name) > 0) continue;
    seen_.push_back(name);
    if (is_whole && !name.starts_with("vtk")) candidates_.push_back(name);
  }
  if (is_named()) return first_of({lower(wanted_)});
  const auto usual = first_of({"material", "materialid", "materialids", "mat_id", "attribute",
                               "region", "regionid", "group", "tag", "cellentityids", "medit:ref",
                               "gmsh:physical", "subdomain"});
  return usual ? usual
               : first_of({"cell_tags", "facet_tags", "name_to_read", "nastran:ref", "objectid"});
}

bool GroupArray::accept(const VtkGrid::Array& array) {
  found_ = true;
  const auto odd =
      std::ranges::find_if(array.values, [](double value) { return value != std::floor(value); });
  if (odd != array.values.end() && is_named())
    fail("the array {} holds {}, but groups are whole numbers", shown(array.name), *odd);
  return odd == array.values.end();
}

void GroupArray::finish(MeshData& mesh) const {
  if (is_named() && !found_)
    fail("there is no cell array {} of single numbers{}", shown(wanted_),
         seen_.empty() ? "" : "; the file has " + quoted_list(seen_));
  if (mesh.groups.empty() && !candidates_.empty())
    mesh.warnings.push_back(fmt::format(
        "the mesh has no groups; if a cell array holds them ({}), name it as group_array",
        quoted_list(candidates_)));
}

void VtkMesh::add_points(const std::vector<double>& coordinates) {
  starts_.push_back(count(mesh_.data.points));
  for (std::size_t i = 0; i + 2 < coordinates.size(); i += 3) {
    if (!std::isfinite(coordinates[i] + coordinates[i + 1] + coordinates[i + 2]))
      fail("a coordinate of point {} is not finite", i / 3);
    mesh_.data.points.emplace_back(coordinates[i], coordinates[i + 1], coordinates[i + 2]);
  }
}

std::pair<CellType, const NodeOrder*> VtkMesh::type_of(Index vtk_type,
                                                       std::span<const Local> nodes) {
  auto& [type, order] = types_[{vtk_type, nodes.size()}];
  if (!order.empty()) return {type, &order};
  if (const std::optional<Shape> shape = shape_of_any_size(vtk_type, nodes.size())) {
    type = {*shape, count(nodes)};
    order = vtk_order(type);
    if (order.empty() || !find_element(type.shape, type.nodes)->is_complete())
      fail(
          "a Lagrange {} with {} nodes is not supported; mesh with order 3 at most (2 for "
          "pyramids)",
          reference_cell(*shape).name, nodes.size());
    if (*shape == Shape::hexahedron)  // writers do not all keep to their file's version
      order = NodeOrder(
          fitting_order(type, order, old_vtk_order(type), positions_of(mesh_.data.points, nodes)));
    return {type, &order};
  }
  const VtkCell* cell = vtk_cell(vtk_type);
  if (cell == nullptr || cell->order.empty())
    fail(
        "cells of VTK type {} with {} nodes are not supported; ParaView's Tetrahedralize splits "
        "them",
        vtk_type, nodes.size());
  if (nodes.size() != cell->order.size())
    fail("a cell has {} nodes, but its type {} takes {}", nodes.size(), vtk_type,
         cell->order.size());
  return {type = cell->type(), &(order = cell->order)};
}

std::vector<int> VtkMesh::groups_of(const VtkGrid& grid, std::size_t cell, int dimension) {
  std::vector<int> groups;
  for (const VtkGrid::Array& array : grid.arrays) {
    if (!array.group) {
      groups.push_back(
          mesh_.group(dimension, NumberArray::whole_number(array.values[cell], "a cell's group",
                                                           -2147483647, 2147483647)));
    } else if (array.values[cell] != 0) {
      Group& group = mesh_.data.groups[groups.emplace_back(mesh_.group(dimension, *array.group))];
      if (group.name.empty() && array.name != group.label()) group.name = as_utf8(array.name);
      group.kind = array.kind;
    }
  }
  return groups;
}

void VtkMesh::add_cells(const VtkGrid& grid) {
  if (grid.ends.size() != grid.types.size())
    fail("there are {} cells, but {} cell types", grid.ends.size(), grid.types.size());
  for (const VtkGrid::Array& array : grid.arrays) {
    if (array.values.size() != grid.types.size())
      fail("the array {} has {} values for {} cells", shown(array.name), array.values.size(),
           grid.types.size());
  }
  const Local first_point = starts_.back();
  const Local points = listed_points.value_or(count(mesh_.data.points) - first_point);
  std::vector<Local> listed;
  Index start = 0;
  for (std::size_t c = 0; c < grid.types.size(); ++c) {
    listed.clear();
    for (const Index end = NumberArray::whole_number(grid.ends[c], "a cell's offset", start,
                                                     std::ssize(grid.connectivity));
         start < end; ++start) {
      listed.push_back(first_point +
                       static_cast<Local>(NumberArray::whole_number(
                           grid.connectivity[start], "a cell's node", 0, points - 1)));
    }
    // A copy of another piece's cell does no harm, since each counts once.
    constexpr Index refined_or_hidden = 8 + 32;
    if (c < grid.ghosts.size() &&
        (NumberArray::whole_number(grid.ghosts[c], "a ghost flag", 0, 255) & refined_or_hidden) !=
            0)
      continue;
    const auto [type, order] =
        type_of(NumberArray::whole_number(grid.types[c], "a cell type", 0, 255), listed);
    std::vector<Local>& nodes = mesh_.cells(type, groups_of(grid, c, dimension_of(type.shape)));
    const std::size_t first = nodes.size();
    nodes.resize(first + listed.size());
    for (std::size_t i = 0; i < listed.size(); ++i) nodes[first + (*order)[i]] = listed[i];
  }
}

void VtkMesh::add_cells(const VtkGrid& grid, const Scanner& in) {
  try {
    add_cells(grid);
  } catch (const InputError& error) {
    in.fail("{}", error.what());
  }
}

// Pieces repeat the points where they meet. Points that coincide within one piece alone stay apart,
// as at a crack.
void VtkMesh::join_pieces() {
  const std::vector<Vec3>& points = mesh_.data.points;
  std::vector<Local> sorted(points.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  std::vector<Local> joined = sorted;
  std::ranges::stable_sort(sorted, {}, [&](Local i) { return points[i].entries; });
  const auto piece = [&](Local i) { return std::ranges::upper_bound(starts_, i); };
  bool closes_a_crack = false;
  for (std::size_t first = 0, end = 0; first < sorted.size(); first = end) {
    end = first + 1;
    while (end < sorted.size() && points[sorted[end]].entries == points[sorted[first]].entries)
      ++end;
    if (piece(sorted[first]) == piece(sorted[end - 1])) continue;
    for (std::size_t k = first + 1; k < end; ++k) {
      joined[sorted[k]] = sorted[first];
      closes_a_crack = closes_a_crack || piece(sorted[k]) == piece(sorted[k - 1]);
    }
  }
  for (CellBlock& block : mesh_.data.blocks) {
    for (Local& node : block.nodes) node = joined[node];
  }
  if (closes_a_crack)
    mesh_.data.warnings.emplace_back(
        "a piece has several points in one place where it meets another piece; they are joined");
}

MeshData VtkMesh::finish() {
  if (starts_.size() > 1) join_pieces();
  mesh_.data.axisymmetric = axisymmetric;
  return std::move(mesh_.data);
}

}  // namespace milpa::detail
