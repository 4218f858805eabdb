#pragma once

#include <milpa/assembly/mesh/numbering.hpp>
#include <milpa/assembly/refinement/new_nodes.hpp>

namespace milpa::detail {

/// The corners of a simplex: each a node, and where it lies in the reference cell of an old cell.
struct Simplex {
  int size = 0;
  std::array<Local, 4> nodes{};
  std::array<Vec3, 4> places{};

  /// An old cell or side itself.
  Simplex(const CellBlock& block, Local cell);
  std::span<const Local> corners() const { return {nodes.data(), static_cast<std::size_t>(size)}; }
  /// Which corner a node is, or `size`.
  int corner_of(Local node) const {
    return static_cast<int>(std::ranges::find(corners(), node) - corners().begin());
  }
};

/// Collective. The history that a mesh which is made from this one begins with.
History history_after(const MeshPart& old);

/// Collective. Gives the corners new owners, unless the present ones are even enough. `loads` has
/// some corners of each rank, and all ranks together have each once.
void rebalance(MeshPart& part, std::vector<Index> loads);

/// The mesh that bisection or its undoing is making. They work on corners alone, and this does the
/// rest: the other nodes of curved cells, ids without gaps, the history, and the balance.
class Draft {
 public:
  /// Collective.
  Draft(const MeshPart& old, const std::vector<TrueSurface>& surfaces);

  MeshPart part;  // starts with the old nodes, and without cells
  NewNodes new_nodes;
  History history;
  // By id; starts with this rank's slab of the old ones.
  std::vector<std::pair<Index, Lineage>> lineages;

  /// Each new cell or side must be added on one rank.
  static void add(CellBlock& block, const Simplex& simplex) {
    block.nodes.insert(block.nodes.end(), simplex.corners().begin(), simplex.corners().end());
  }
  /// Tells a new cell its curvature where it overlaps an old one.
  void curve(int block, Local old_cell, const Simplex& simplex);

  /// Collective.
  Mesh finish();

 private:
  // The node k of a new cell, which is no corner.
  Local curved_node(int block, std::span<const Local> corners, int k);
  void add_curved_nodes();
  std::vector<Index> close_gaps();

  const MeshPart& old_;
  std::vector<std::vector<LatticePoint>> lattices_;  // of each block's nodes
};

}  // namespace milpa::detail
