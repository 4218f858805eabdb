#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <milpa/assembly/mesh/hanging.hpp>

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
  /// A small cell's facet that is a part of a large one's. At least one of the cells is held.
  struct UnequalPair {
    CellFacet small, large;
    std::vector<int> points;  // of the large cell's Split, at the small facet's corners
  };

  /// Collective. Throws if three cells meet at a facet.
  GhostLayer(const MeshPart& mesh, const Hanging& hanging);

  /// The number of a block's cells, held and ghost.
  Local cells(int block) const { return mesh_.cells[block].size() + ghosts_[block].size(); }
  CellNodes nodes(int block, Local cell) const;
  /// The other cell at a facet, across periodic faces too, if it is of the same size. No ghost cell
  /// lies beyond another.
  const CellFacet& beyond(const CellFacet& side) const {
    return beyond_[side.block][place_of(side)];
  }
  /// The facets between cells of different sizes.
  const std::vector<UnequalPair>& unequal() const { return unequal_; }
  /// Calls visit(block, cell) for each cell that shares a facet, or a part of one, with a held one.
  template <class Visit>
  void for_neighbours(int block, Local cell, const Visit& visit) const {
    for (int f = 0; f < facets_[block]; ++f) {
      if (const CellFacet& other = beyond({cell, block, f}); other.block >= 0)
        visit(other.block, other.cell);
    }
    for (const auto& [own, other] :
         std::ranges::equal_range(across_, Cell{block, cell}, {}, &std::pair<Cell, Cell>::first))
      visit(other.first, other.second);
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
  using Cell = std::pair<int, Local>;  // with its block

  Index place_of(const CellFacet& side) const {
    return Index{side.cell} * facets_[side.block] + side.facet;
  }
  void join(const CellFacet& a, const CellFacet& b);
  void join_held_cells();
  void ask_for_unequal(const Hanging& hanging);
  void receive_ghosts();
  void sort_ghosts(int block);
  void join_ghosts();
  void join_unequal(const Hanging& hanging);

  const MeshPart& mesh_;
  std::vector<int> facets_;  // of a cell of each block
  std::vector<Buffer<CellFacet>> beyond_;
  std::vector<UnequalPair> unequal_;
  std::vector<std::pair<Cell, Cell>> across_;  // their cells, both ways round, in ascending order
  Mail<CellFacet> sent_;      // held cells that are ghosts elsewhere, once for each facet
  Mail<CellFacet> received_;  // the ghost cell that each of those has become here
  std::vector<Node> nodes_;
  std::vector<CellBlock> ghosts_;
  std::vector<std::vector<Local>> held_before_;  // each ghost cell, in its block's order
};

}  // namespace milpa::detail
