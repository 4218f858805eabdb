#pragma once

#include <milpa/assembly/mesh.hpp>

namespace milpa::detail {

/// One rank's share of a mesh as a file has it. In the order of the ranks, the shares make up the
/// file's points, and each of its lists of cells. A rank's cells need have nothing to do with its
/// points.
struct MeshSlab {
  MeshData data;  // groups, warnings and `axisymmetric` count as rank 0 has them
  // A block's nodes are places here, and these are places among all ranks' points.
  std::vector<Index> listed;
  /// In a file with several lists of cells: how many groups and blocks this rank had met after
  /// each.
  std::vector<std::array<int, 2>> after_lists = {};
};

/// Collective. Turns the tags in `listed` into places, given the tags of this rank's points. Throws
/// if two points have one tag, or if a cell has a tag that no point has.
void look_up_tags(const Communicator& comm, std::span<const Index> tags, MeshSlab& slab);

/// Collective. Gives all ranks the groups that any has met, in the order of the file.
void unite_groups(const Communicator& comm, MeshSlab& slab);

/// Collective. Gives all ranks the blocks that any has met, in the order of the file.
void unite_blocks(const Communicator& comm, MeshSlab& slab);

/// Collective. Drops unused points, merges repeated cells, partitions the mesh and distributes it.
Mesh mesh_from_slabs(const Communicator& comm, MeshSlab slab);

}  // namespace milpa::detail
