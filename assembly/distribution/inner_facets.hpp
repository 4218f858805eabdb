#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// A term on a facet joins the unknowns of both its cells. So to compute whole rows, a rank needs one more layer of
// cells than it holds. That wider part of the mesh is made when a form first has such a term.

namespace milpa::detail {

/// Collective when first called. For each block, the neighbour beyond each facet of each cell, across periodic faces
/// too. Throws if three cells meet at a facet.
const std::vector<Buffer<Neighbour>>& neighbours_of(const MeshPart& mesh);

/// Collective when first called. On one rank, the mesh itself.
const Mesh& widened(const Mesh& mesh);

/// Collective, on a widened mesh. The inner facets that a rank's own unknowns touch: all of them, those of a group,
/// those within some regions, or those at whose corners a predicate holds. The cell that comes first in the mesh is
/// inside.
std::vector<Patch> select_inner_patches(const MeshPart& mesh, const Where& where, bool may_be_empty = false);

}  // namespace milpa::detail
