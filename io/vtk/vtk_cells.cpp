#include <algorithm>

#include <milpa/io/vtk/vtk_cells.hpp>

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

}  // namespace

const VtkCell* vtk_cell(Index vtk_type) {
  const auto found = std::ranges::find(cells, vtk_type, &VtkCell::vtk);
  return found == cells.end() ? nullptr : &*found;
}

const VtkCell* vtk_cell(CellType type) {
  const auto found = std::ranges::find_if(
      cells, [&](const VtkCell& c) { return c.shape == type.shape && count(c.order) == type.nodes; });
  return found == cells.end() ? nullptr : &*found;
}

}  // namespace milpa::detail
