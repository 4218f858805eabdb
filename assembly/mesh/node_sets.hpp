#pragma once

#include <milpa/assembly/mesh/numbering.hpp>

// A node set holds some of a mesh's own nodes. Any other point of a cell, such as a node of a
// higher order or of a refined mesh, is in it when all nodes of its edge, its face or its cell are.

namespace milpa::detail {

/// For each of these points of a reference cell, the nodes of the geometry that must all be in a
/// set.
std::vector<std::vector<int>> deciding_nodes(const Element& geometry,
                                             const std::vector<Vec3>& points);

/// Collective. The label of each local index of a table of these points. `labels` begins as the
/// mesh's own list, and becomes that of the points.
std::vector<int> labels_of_points(const MeshPart& mesh, const CellTable& table,
                                  const std::vector<std::vector<Vec3>>& points, Local n,
                                  std::vector<std::vector<int>>& labels);

/// The sets that all these nodes of a cell are in.
std::vector<int> common_sets(const MeshPart& mesh, std::span<const Local> nodes,
                             const std::vector<int>& deciding);

}  // namespace milpa::detail
