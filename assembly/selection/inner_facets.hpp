#pragma once

#include <map>
#include <set>
#include <vector>

#include <milpa/assembly/mesh/ghost_layer.hpp>
#include <milpa/assembly/where.hpp>

namespace milpa::detail {

/// Collective. The inner facets of the held cells: all of them, those of a group, those within some
/// regions, or those at whose corners a predicate holds. The cell that comes first in the mesh is
/// inside. Either may be a ghost cell.
std::vector<Patch> select_inner_patches(const MeshPart& mesh, const Where& where,
                                        bool may_be_empty = false);

/// Collective. The outer and inner facets of the held cells that are in the named groups, or at
/// whose corners a predicate holds; for null, all. Each comes once, as the first of its cells has
/// it. That may be a ghost cell.
std::vector<CellFacet> select_facets(const MeshPart& mesh, const Where* where);

/// Collective. The groups of the held cells' facets, by their signatures.
std::map<Index, std::set<int>> groups_of_facets(const MeshPart& mesh);

}  // namespace milpa::detail
