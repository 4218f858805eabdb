#include <algorithm>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {
namespace {

using enum Shape;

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
    {25, 48, "Hexahedron_20", hexahedron, {0,  1, 2,  3,  4,  5,  6,  7,  8,  11,
                                           13, 9, 16, 18, 19, 17, 10, 12, 14, 15}},
    {29, 50, "Hexahedron_27", hexahedron, {0,  1,  2,  3,  4,  5,  6,  7,  8,  11, 13, 9,  16, 18,
                                           19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26}},
    {13, 8, "Wedge", prism, {0, 1, 2, 3, 4, 5}},
    {26, 40, "Wedge_15", prism, {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11}},
    {32, 41, "Wedge_18", prism, {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16}},
    {14, 7, "Pyramid", pyramid, {0, 1, 2, 3, 4}},
    {27, 39, "Pyramid_13", pyramid, {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12}},
    {8, 5, "Quadrilateral", quadrilateral, {0, 1, 3, 2}},         // a pixel
    {11, 9, "Hexahedron", hexahedron, {0, 1, 3, 2, 4, 5, 7, 6}},  // a voxel
    {7, 3, "Polygon", point, {}},
};

}  // namespace

const VtkCell* vtk_cell(Index vtk_type) {
  const auto found = std::ranges::find(cells, vtk_type, &VtkCell::vtk);
  return found == cells.end() ? nullptr : &*found;
}

const VtkCell* vtk_cell(CellType type) {
  const auto found = std::ranges::find_if(cells, [&](const VtkCell& c) {
    return c.shape == type.shape && count(c.order) == type.nodes;
  });
  return found == cells.end() ? nullptr : &*found;
}

const VtkCell* xdmf_cell(Index xdmf_type) {
  const auto found = std::ranges::find(cells, xdmf_type, &VtkCell::xdmf);
  return found == cells.end() ? nullptr : &*found;
}

const VtkCell* xdmf_cell(const std::string& name) {
  // A name may be cut short before its number, as in Tet_10.
  const std::size_t bar = std::min(name.find('_'), name.size());
  const auto found = std::ranges::find_if(cells, [&](const VtkCell& c) {
    const std::string full = lower(c.xdmf_name);
    return full == name ||
           (bar >= 3 && bar < name.size() && full.starts_with(name.substr(0, bar)) &&
            full.ends_with(name.substr(bar)));
  });
  return found == cells.end() ? nullptr : &*found;
}

VtkCell vtu_cell(CellType type) {
  const VtkCell* own = vtk_cell(type);
  if (own != nullptr && type.shape != prism) return *own;
  if (type.shape == pyramid || !find_element(type.shape, type.nodes)->is_complete())
    fail("VTU has no {} with {} nodes; write .msh or .xdmf", reference_cell(type.shape).name,
         type.nodes);
  return {first_lagrange_type + static_cast<int>(type.shape) - 1, 0, "", type.shape,
          type.shape == hexahedron ? old_vtk_order(type) : vtk_order(type)};
}

VtkOrientation::VtkOrientation(const VtkCell& type) : shape_(type.shape), right_(type.order) {
  if (dimension_of(shape_) < 3) return;
  const NodeOrder mirror = mirror_order(type.type());
  for (const int place : type.order) mirrored_.push_back(mirror[place]);
  basis_.resize(std::size_t{4} * corner_count(shape_));
  lagrange_element(shape_, 1).evaluate(reference_cell(shape_).centre(), basis_.data());
}

const NodeOrder& VtkOrientation::order(std::span<const Vec3> corners) const {
  std::array<Vec3, 3> tangents;
  for (std::size_t c = 0; c < basis_.size() / 4; ++c) {
    for (int d = 0; d < 3; ++d) tangents[d] += basis_[4 * c + 1 + d] * (corners[c] - corners[0]);
  }
  return dot(cross(tangents[0], tangents[1]), tangents[2]) < 0 ? mirrored_ : right_;
}

}  // namespace milpa::detail
