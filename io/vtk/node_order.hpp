#pragma once

#include <span>
#include <string_view>
#include <vector>

#include <milpa/assembly/shape.hpp>
#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/types.hpp>

// Formats agree on a cell's corners, up to a mirror image, but each lists the other nodes in its
// own order.

namespace milpa::detail {

/// A shape with its number of nodes.
struct CellType {
  Shape shape;
  int nodes;
};

/// A format's node i is Gmsh's node order[i].
using NodeOrder = std::vector<int>;

/// The order of a format that lists the corners, and then the nodes inside these edges, faces and
/// cells. Each is a word of corners: its origin, and the end of each axis, as in "01 12 23 30 013".
/// The first axis runs fastest.
/// Empty if Milpa has no such cell, or the words do not give all its nodes.
NodeOrder node_order(CellType type, std::string_view words);

/// VTK's order, for its own kinds of cell and its Lagrange cells alike. Empty if there is none.
NodeOrder vtk_order(CellType type);

/// That of a Lagrange hexahedron in files up to version 2.0, in which two edges are swapped.
NodeOrder old_vtk_order(CellType type);

/// The order that Exodus and Nastran took from Patran: upright edges come before those of the top.
NodeOrder patran_order(CellType type);

/// Where programs disagree on a format: the order which puts this cell's nodes nearest to their
/// places in a straight cell. A wrong one would tangle the cell.
const NodeOrder& fitting_order(CellType type, const NodeOrder& first, const NodeOrder& second,
                               std::span<const Vec3> nodes);

/// The positions of some of these points.
std::vector<Vec3> positions_of(std::span<const Vec3> points, std::span<const Local> nodes);

/// Gmsh's nodes in the order of the cell's mirror image.
NodeOrder mirror_order(CellType type);

}  // namespace milpa::detail
