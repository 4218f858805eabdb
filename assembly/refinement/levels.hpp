#pragma once

#include <milpa/assembly/mesh/node_names.hpp>

namespace milpa::detail {

/// An owned cell or side of a mesh with trees, and what is to become of it.
struct Leaf {
  int block;  // those of the sides follow those of the cells
  Local cell;
  int level, target;
  Descent descent = {-1, -1, 0};  // if it may be joined with its siblings
};

/// The block of a Leaf.
inline const CellBlock& block_numbered(const MeshPart& mesh, int block) {
  return block < count(mesh.cells) ? mesh.cells[block] : mesh.sides[block - count(mesh.cells)];
}

/// The key of a cell or side in a Descent, from the names of its corners.
template <class NameOf>
Index key_in_tree(const MeshPart& mesh, int block, const NameOf& name_of) {
  // A cell may come into another block, when a region is added.
  std::uint64_t hash = std::max(block + 1 - count(mesh.cells), 0);
  for (int c = 0; c < corner_count(block_numbered(mesh, block).shape); ++c)
    hash = share_in_hash(name_of(c), hash);
  return as_key(hash);
}

/// Collective. The leaves, with the least targets that keep the mesh in balance, and that differ
/// from their levels by at most one. The marked cells aim at their level plus `step`.
std::vector<Leaf> balanced_levels(const MeshPart& mesh, std::span<const NodeName> names,
                                  const MeshPart::Flags& marked, int step);

}  // namespace milpa::detail
