#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// A mesh in an order that no partition affects, cut into a slab for each rank. All is collective.

namespace milpa::detail {

/// The nodes in order of id; if asked, where they were before the mesh moved.
std::vector<Node> node_slab(const MeshPart& mesh, bool at_rest = false);

/// A block's cells. `append(cell, out)` appends the same number of indices for each cell.
std::vector<Index> sorted_cells(const MeshPart& mesh, const CellBlock& block,
                                const std::function<void(Local, std::vector<Index>&)>& append);

/// A block's cells, with the ids of their nodes.
std::vector<Index> block_slab(const MeshPart& mesh, const CellBlock& block);

/// The whole mesh on rank 0.
MeshData gather_mesh(const MeshPart& mesh);

}  // namespace milpa::detail
