#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {

/// What leads from a group's name to its cells, in a time that depends on the size of that group
/// alone.
struct GroupIndex {
  struct Cell {
    int block;
    Local cell;
  };

  /// Local. It is made when first asked for.
  static const GroupIndex& of(const MeshPart& mesh);

  std::multimap<std::string, int> by_name, by_number;
  Groups<int> side_blocks;  // of each group
  Groups<Local> nodes;      // of each node set
  Groups<Cell> cells_at;    // each node that is in a node set, or is the first of a side
};

/// The cells that have each of the wanted nodes, in their order.
Groups<GroupIndex::Cell> cells_at_nodes(const MeshPart& mesh, std::span<const char> is_wanted);

}  // namespace milpa::detail
