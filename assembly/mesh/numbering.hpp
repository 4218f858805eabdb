#pragma once

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/mesh/ghost_layer.hpp>

// One numbering of points in cells serves the unknowns of a space, the nodes of a refined mesh, and
// result files.

namespace milpa::detail {

/// For each cell of each block, a row of local indices.
class CellTable {
 public:
  CellTable() = default;
  /// For the held cells, and for these ghost cells too.
  CellTable(const MeshPart& mesh, const std::vector<int>& widths,
            const GhostLayer* ghosts = nullptr);

  int width(int block) const { return widths_[block]; }
  std::span<const Local> of(int block, Local cell) const {
    return {entries.data() + starts_[block] + Index{cell} * widths_[block],
            static_cast<std::size_t>(widths_[block])};
  }

  Buffer<Local> entries;  // block after block

 private:
  std::vector<int> widths_;
  std::vector<Index> starts_;
};

/// The unknowns of an element. Those that belong to the cell all stand at its centre, so that they
/// are numbered in a row.
std::vector<LatticePoint> lattice_of(const FiniteElement& element);

/// Numbers the given reference points of all cells, such that cells agree where they meet.
///
/// A point belongs to the owner of its lowest corner. Global indices run from 0: first the corners,
/// in the order of the mesh's nodes, then the other points by their lowest corner. No partition
/// affects them.
class Numbering {
 public:
  using Lattices = std::vector<std::vector<LatticePoint>>;

  /// Collective. `points[block]` begins with the corners, or has none of them. With `glued`,
  /// periodic copies of a point are one.
  Numbering(const MeshPart& mesh, const Lattices& points, bool glued);
  Numbering(const MeshPart& mesh, const std::vector<std::vector<Vec3>>& points, bool glued);

  /// The local index of a point between some of a cell's corners, or -1.
  Local find(std::span<const Local> corners, const LatticePoint& point) const;

  CellTable table;
  Local owned = 0;          // these come first, in the order of the mesh's nodes
  std::vector<Index> ids;   // of each local index
  std::vector<int> owners;  // of those that are not owned
  Index total = 0;

 private:
  struct Key {
    Local anchor;
    std::uint64_t signature;  // a hash of the corners' ids and weights; 0 for a corner itself
  };
  struct Point {
    std::uint64_t signature;
    Local next;  // in its list
    Local index;
  };
  Index id_of(Local node) const { return glued_ ? mesh_.nodes[node].vertex : mesh_.nodes[node].id; }
  Key key_of(std::span<const Local> corners, const LatticePoint& point) const;
  Index list_of(const Key& key) const {
    return Index{key.anchor} * lists_ + (static_cast<Index>(key.signature >> 1U) & (lists_ - 1));
  }
  Local lookup(const Key& key) const;
  void collect(const Lattices& points);
  std::vector<Key> order_points();
  void assign_ids(const std::vector<Key>& keys);

  const MeshPart& mesh_;
  bool glued_;
  std::vector<Local> representative_;  // of each node, when glued
  Index lists_ = 1;                    // of each anchor's points; a power of two
  Buffer<Local> first_;                // the start of each
  Buffer<Point> points_;
};

/// The position of each local index of a table of these reference points.
Buffer<Vec3> positions_of(const MeshPart& mesh, const CellTable& table,
                          const std::vector<std::vector<Vec3>>& points, Local n);

}  // namespace milpa::detail
