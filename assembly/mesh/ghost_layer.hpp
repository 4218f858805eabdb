#pragma once

#include <array>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <milpa/assembly/mesh/equal_facets.hpp>

// A rank holds the cells that touch its nodes. A term on a facet joins the unknowns of both its
// cells, so whole rows need one more layer: the ghost cells, which share a facet with a held cell.
// They continue the numbers of their block's held cells.
namespace milpa::detail {

/// The nodes of one cell, held or ghost.
struct CellNodes {
  const Node* all;
  std::span<const Local> places;
  const Node& operator[](int k) const { return all[places[k]]; }
};

/// The ghost cells, and the cell beyond each facet. Members are local unless marked collective.
class GhostLayer {
 public:
  /// Collective. Throws if three cells meet at a facet.
  explicit GhostLayer(const MeshPart& mesh);

  /// The number of a block's cells, held and ghost.
  Local cells(int block) const { return mesh_.cells[block].size() + ghosts_[block].size(); }
  CellNodes nodes(int block, Local cell) const;
  /// The other cell at a facet, across periodic faces too. No ghost cell lies beyond another.
  const CellFacet& beyond(const CellFacet& side) const {
    return beyond_[side.block][place_of(side)];
  }
  /// The sum of the signatures of a facet's corners.
  Index signature(const CellFacet& side) const;

  /// Sorts cells as the whole mesh has them: by block, and then in the block's order.
  std::array<Local, 3> order_of(int block, Local cell) const;
  /// A block's cells, held and ghost, in that order.
  std::vector<Local> in_order(int block) const;

  /// Collective. Fetches numbers for the ghost cells from ranks that hold them. `of_held(block,
  /// cell, list)` appends `widths[block]` numbers. The result has those of each block's ghost
  /// cells.
  std::vector<std::vector<Index>> fetch(
      std::span<const int> widths,
      const std::function<void(int, Local, std::vector<Index>&)>& of_held) const;
  /// Collective. Fetches the present positions of the ghost cells' nodes.
  void follow_mesh();

 private:
  Index place_of(const CellFacet& side) const {
    return Index{side.cell} * facets_[side.block] + side.facet;
  }
  void join(const CellFacet& a, const CellFacet& b);
  void join_held_cells();
  void receive_ghosts();
  void sort_ghosts(int block);
  void join_ghosts();

  const MeshPart& mesh_;
  std::vector<int> facets_;  // of a cell of each block
  std::vector<Buffer<CellFacet>> beyond_;
  Mail<CellFacet> sent_;      // held cells that are ghosts elsewhere, once for each facet
  Mail<CellFacet> received_;  // the ghost cell that each of those has become here
  std::vector<Node> nodes_;
  std::vector<CellBlock> ghosts_;
  std::vector<std::vector<Local>> held_before_;  // each ghost cell, in its block's order
};

}  // namespace milpa::detail
