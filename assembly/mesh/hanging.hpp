#pragma once

#include <milpa/assembly/elements/lattice_point.hpp>
#include <milpa/assembly/elements/split.hpp>
#include <milpa/assembly/mesh/equal_facets.hpp>
#include <milpa/framework/core/index_table.hpp>

namespace milpa::detail {

/// Where a cell meets smaller ones. It looks at the children that it would have if it were split.
/// Wherever their corners on its boundary exist already, those are hanging nodes, and what lies
/// between them belongs to the smaller cells too. Members are local unless marked collective.
class Hanging {
 public:
  /// A held cell with hanging nodes on its boundary.
  struct Coarse {
    int block;
    Local cell;
    Index key;  // its `key_of`
    /// Of the node at each point of its Split, or -1 if there is none.
    std::array<Index, 27> ids, vertices;
  };

  /// A facet of a small cell, which is a part of a large one's.
  struct Contact {
    struct Side {
      Index cell = -1;  // its `key_of`
      int owner = 0;
      CellFacet facet = {};            // as its owner has it
      std::array<Index, 4> ids = {};   // of the small facet's corners
      std::array<int, 4> points = {};  // of the large cell's Split, which those are
    };
    Side own, other;  // the facet of `own` is as this rank has it
    bool is_small;    // whether `own` is
  };

  /// For each block, some points of its reference cell.
  using Lattices = std::vector<std::vector<LatticePoint>>;

  /// Collective.
  explicit Hanging(const MeshPart& mesh);

  /// Whether any rank has a hanging node.
  bool exists() const { return exists_; }
  /// Those of all held cells.
  const std::vector<Contact>& contacts() const { return contacts_; }
  /// Whether a held cell's facet is in one.
  bool hangs(const CellFacet& side) const { return facets_.find(code_of(side)) >= 0; }
  /// Tells a cell from all others, on any rank.
  static Index key_of(const Node* nodes, std::span<const Local> corners);

  /// Calls visit(block, cell, point, key) for the points of held cells that may lie on the boundary
  /// of a larger cell.
  void for_small_points(const Lattices& lattices,
                        const std::function<void(int, Local, int, Index)>& visit) const;
  /// Calls visit(cell, child, point, key) for the points of owned cells' children that a smaller
  /// cell may have, under the same key.
  void for_large_points(const Lattices& lattices,
                        const std::function<void(const Coarse&, int, int, Index)>& visit) const;

  /// Collective. Moves the nodes of small cells onto the larger ones, so that no crack remains.
  void close_cracks(std::span<Vec3> positions) const;

 private:
  static Index code_of(const CellFacet& side) {
    return Index{side.block} << 35 | Index{side.cell} << 3 | side.facet;
  }
  void find_coarse_cells();
  void find_contacts();

  const MeshPart& mesh_;
  bool exists_ = false;
  // For each node: 1 if it may lie on a larger cell than its own, and 2 if it is a corner of one.
  std::vector<char> is_near_;
  std::vector<std::pair<int, Local>> small_;  // the held cells with such a corner
  std::vector<Coarse> coarse_;
  std::vector<Contact> contacts_;
  IndexTable facets_;
};

/// Collective. Throws if the mesh has hanging nodes, with the words "a mesh with hanging nodes" and
/// then these.
void refuse_hanging_nodes(const MeshPart& mesh, const char* words);

/// The point of a cell at which one of its child's lies.
Vec3 in_parent(const Split& split, int child, const Vec3& point);

}  // namespace milpa::detail
