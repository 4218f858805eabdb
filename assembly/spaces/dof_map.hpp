#pragma once

#include <memory>
#include <vector>

#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// The indices of each cell in a space, and the layout that they refer to. It is only a view.
///
/// A term on inner facets needs those of the ghost cells too. Their layout is a ghosted map of the
/// space's: one with the same owned indices, and more externals.
class DofMap {
 public:
  /// Collective when first called with ghost cells.
  DofMap(const SpaceData& space, bool with_ghost_cells);

  const SpaceData& space() const { return *space_; }
  const IndexMap& map() const { return *map_; }
  const CellTable& cells() const { return *cells_; }
  /// Those of the cells of the space's own mesh, or of one of its `on_facets`.
  const CellTable& cells_of(const MeshPart& mesh) const;
  bool has_ghost_cells() const { return ghosts_ != nullptr; }
  /// Where the space's global unknowns lie.
  std::vector<Local> global_entries() const;

  /// Which indices share a cell, or with ghost cells also a facet, without values. Those on a facet
  /// count for both its cells. Each row ascends
  /// by global index; a global unknown's has only its diagonal. Sixteen spare entries follow the
  /// last row's columns, so that a search can read that many.
  const std::shared_ptr<const BlockCsr>& pattern() const;

 private:
  const SpaceData* space_;
  const IndexMap* map_;
  const CellTable* cells_;
  const GhostLayer* ghosts_ = nullptr;
};

}  // namespace milpa::detail
