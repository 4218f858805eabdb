#pragma once

#include <vector>

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/assembly/where.hpp>

namespace milpa::detail {

/// Collective. The inner facets of the held cells: all of them, those of a group, those within some
/// regions, or those at whose corners a predicate holds. The cell that comes first in the mesh is
/// inside. Either may be a ghost cell.
std::vector<Patch> select_inner_patches(const MeshPart& mesh, const Where& where,
                                        bool may_be_empty = false);

}  // namespace milpa::detail
