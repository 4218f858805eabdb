#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// From a Where to cells and parts of cells.

namespace milpa::detail {

/// Some corners of a cell: a facet, an edge, a point or all of it.
struct CellPart {
  int block = -1;
  Local cell = 0;
  unsigned corners = 0;   // one bit each
  bool sideless = false;  // another cell of the same region could as well have been chosen
  auto operator<=>(const CellPart&) const = default;
};

struct Selector {
  static const std::vector<std::string>& names(const Where& where) { return where.names_; }
  static const auto& predicates(const Where& where) { return where.predicates_; }
  static bool has_predicate(const Where& where) { return !where.predicates_.empty(); }
};

/// Collective. Calls `choose(predicate)` for each predicate. It returns whether it has chosen
/// anything on this rank. Throws if it has on no rank, and says that there is no `what`.
void for_predicates(const MeshPart& mesh, const Where& where, const char* what,
                    const std::function<bool(const std::function<bool(const Vec3&)>&)>& choose);

/// Sets the flags of the cells at whose centres a predicate holds. Returns whether there is any.
bool flag_by_centres(const MeshPart& mesh, const std::function<bool(const Vec3&)>& holds,
                     MeshPart::Flags& chosen);

/// For each side of each block in turn, the local cell that it belongs to; its block is -1 if there
/// is none. A sided facet belongs to the cell behind it. Any other belongs to the region whose
/// cells come first.
/// If `within` is not empty, only the blocks that it marks count.
std::vector<CellPart> locate_sides(const MeshPart& mesh, const std::vector<const CellBlock*>& sides,
                                   std::span<const char> within = {});

/// The blocks of cells in the named regions. Throws on an unknown name or a predicate.
std::vector<int> select_blocks(const MeshPart& mesh, const Where& where);

/// Collective. The local cells of a region, or the facets of a boundary, each once.
std::vector<Patch> select_patches(const MeshPart& mesh, const Where& where, bool boundary);

/// The node sets that are named, as places in the list of groups.
std::vector<int> select_node_sets(const MeshPart& mesh, const Where& where);

/// Collective. The parts of local cells that lie in the other named groups, of any dimension.
/// Predicates are left out.
std::vector<CellPart> select_parts(const MeshPart& mesh, const Where& where,
                                   std::span<const char> within = {});

/// The names that mean facets, edges or points, and those that mean cells.
std::array<std::vector<std::string>, 2> sides_and_regions(const MeshPart& mesh, const Where& where,
                                                          bool star_is_region);

}  // namespace milpa::detail
