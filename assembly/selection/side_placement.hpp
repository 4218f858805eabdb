#pragma once

#include <vector>

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. The facets that belong to one cell only, held as the mesh's sides are.
const std::vector<CellBlock>& outer_facets(const MeshPart& mesh);

/// Collective. Sends sides, given once each by the nodes of `source`, to wherever `mesh` has the
/// cell that they belong to.
std::vector<CellBlock> place_sides(const MeshPart& mesh, const MeshPart& source,
                                   const std::vector<CellBlock>& sides);

}  // namespace milpa::detail
