#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <span>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/mesh.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa::detail {

struct Node {
  Vec3 x;
  Index id;       // the place in the file, counting only nodes that cells use
  Index vertex;   // the id; or on a periodic boundary, the lowest id among its copies
  Index curve;    // the place along a space-filling curve
  int owner;      // of a corner
  int label = 0;  // which node sets it is in
};

struct MeshPart;

/// Cells of one block, or the same facet of each.
struct Patch {
  int block;
  int facet;  // -1 for the cells themselves
  std::vector<Local> cells;
  bool sideless = false;  // some facet lies inside one region, so it has no outward normal

  /// For inner facets, what lies on their other side.
  struct Outside {
    int block, facet;
    // Of its cell, in the order of the facet's corners on this side. If that cell is the larger
    // one, they are points of its Split.
    std::vector<int> corners;
    std::vector<Local> cells;
  };
  std::optional<Outside> outside = {};
  /// If the cell outside is the smaller one: the points of this one's Split that are its corners.
  std::vector<int> part = {};

  /// The facets, as cells of a mesh of facets.
  struct AsCells {
    std::weak_ptr<const MeshPart> mesh;
    int block;
    std::vector<int> corners;  // of such a cell, in the order of the facet's corners
    std::vector<Local> cells;
  };
  std::vector<AsCells> as_cells = {};
  /// For a term at a position: where that lies in the one cell.
  std::optional<Vec3> point = {};
};

/// What a mesh of facets knows of the mesh that it was taken from. Beside the cells that touch its
/// own nodes, it holds every facet of a cell that is held there.
struct Parent {
  struct Cell {
    int block = -1;  // if the facet was not taken
    Local cell = 0;
  };
  struct Origin {
    int block;
    Local cell;  // held or ghost
    int node;
  };

  Mesh mesh;
  std::string words;                        // how the facets were chosen
  std::vector<std::vector<Cell>> of_facet;  // in each block there, by held cell and facet
  std::vector<Origin> origins;              // of each node
};

/// A mesh's nodes before `displace`.
struct AtRest {
  Buffer<Vec3> positions;
  std::vector<char> is_mirrored;  // at each corner of each cell
};

/// How bisection made a node.
struct Lineage {
  std::array<Index, 2> parents{-1, -1};  // the ids of its edge's ends; -1 for any other node
  // Greater for a node that was made later; equal for periodic copies.
  std::array<Index, 2> age{-1, -1};
};

/// What tells a node of a tree from all others, whichever cell makes it, and whenever. A node of
/// the first mesh is named by its id there, and any other by a hash of the corners that it is the
/// middle of.
struct NodeName {
  Index own;
  Index vertex;  // the same for periodic copies
  Index level;   // of the cells that first had it as a corner; -1 if it is no corner
};

/// That a cell or a side came from splitting another. Both are known by hashes of their corners'
/// names.
struct Descent {
  Index cell, parent;
  Index number;  // among the children
};

/// How the cells of a mesh with hanging nodes came from those of the first.
struct Trees {
  std::vector<NodeName> slab;     // of the nodes that `node_slab` gives
  std::vector<Descent> descents;  // each on any one rank
  bool is_bent = false;           // some new nodes were moved onto a surface
};

/// What coarsening needs to know of earlier refinements.
struct History {
  Index origin;  // the fingerprint of the mesh that they started from
  Index refinements;
  std::vector<Lineage> slab;        // if it was bisected: of the nodes that `node_slab` gives
  std::optional<Trees> trees = {};  // if not
};

/// The coarser meshes of which a mesh is the uniform refinement. Their vertices are among its own,
/// and their ids tell them.
struct Nesting {
  /// How many vertices each mesh had that was refined, the last first. They have the lowest ids.
  std::vector<Index> vertices = {};
  /// Of the box that all this began as, if it did. Its vertices are numbered along x first.
  std::vector<int> divisions = {};

  /// How many of those meshes have this vertex.
  int depth(Index id) const;
};

class CellFinder;
struct FunctionValues;
struct GroupIndex;
class Topology;

/// One rank's part of a mesh. All ranks have the same lists of blocks, some of them empty.
///
/// Nodes are in order along the curve, and each block's cells in order of their sorted corners.
/// These orders are the restrictions of global ones, so whatever is summed over cells is summed the
/// same way on any partition.
struct MeshPart {
  explicit MeshPart(Communicator ranks) : comm(std::move(ranks)) {}

  Communicator comm;
  int dimension = 0, space_dimension = 0;
  Vec3 low, high;  // the bounding box
  Index node_count = 0, cell_count = 0;
  bool periodic = false, axisymmetric = false;
  std::vector<Group> groups;
  // For each label, its node sets in ascending order.
  std::vector<std::vector<int>> node_labels = {{}};
  std::vector<std::string> warnings;
  Buffer<Node> nodes;
  std::vector<CellBlock> cells;
  /// Facets, edges and points that mark groups, as corners only. Each is held wherever the cell
  /// that it belongs to is.
  std::vector<CellBlock> sides;

  std::optional<History> history;
  mutable Nesting nesting;  // whoever has made the mesh sets it

  std::optional<Parent> parent;
  /// The meshes of its facets that exist, in the order in which they were made.
  mutable std::vector<std::weak_ptr<const MeshPart>> children;

  mutable std::optional<AtRest> at_rest;
  mutable Index moves = 0;  // whatever depends on positions is out of date once this has changed

  mutable std::shared_ptr<const CellFinder> finder;
  mutable std::shared_ptr<const GroupIndex> group_index;
  mutable std::optional<std::vector<CellBlock>> outer_facets;
  /// The patches of the groups that forms have named, by what was asked of them.
  mutable std::map<std::pair<std::vector<std::string>, int>,
                   std::shared_ptr<const std::vector<Patch>>>
      named_patches;

  mutable std::shared_ptr<Topology> topology;
  /// The values of the Functions on the mesh, in the order in which they were made.
  mutable std::vector<std::weak_ptr<FunctionValues>> functions;

  static const MeshPart& of(const Mesh& mesh) { return *mesh.part_; }
  static Mesh wrap(MeshPart part) {
    return Mesh(std::make_shared<const MeshPart>(std::move(part)));
  }
  static std::weak_ptr<const MeshPart> weak(const Mesh& mesh) { return mesh.part_; }
  /// The mesh that a mesh of facets was taken from, and else the mesh itself.
  static const Mesh& root(const Mesh& mesh) {
    return mesh.part_->parent ? mesh.part_->parent->mesh : mesh;
  }
  bool is_facets_of(const MeshPart& other) const { return parent && &of(parent->mesh) == &other; }
  const Trees* trees() const { return history && history->trees ? &*history->trees : nullptr; }
  const Vec3& position_at_rest(Local node) const {
    return at_rest ? at_rest->positions[node] : nodes[node].x;
  }

  /// For each block, a flag for each cell that this rank holds.
  using Flags = std::vector<std::vector<char>>;
  /// Collective.
  static MarkedCells marked(const Mesh& mesh, Flags flags);
  /// Throws if they are of another mesh.
  const Flags& flags_of(const MarkedCells& marked) const;

  /// A copy without nodes, cells or history.
  MeshPart outline() const;

  /// The corner that a cell, or anything between some corners, goes with.
  Local anchor(std::span<const Local> corners) const {
    return *std::ranges::min_element(corners, {},
                                     [this](Local node) { return nodes[node].vertex; });
  }
  bool owns(std::span<const Local> corners) const {
    return nodes[anchor(corners)].owner == comm.rank();
  }
  /// Whether a cell is held, and is no ghost cell of the topology.
  bool holds(int block, Local cell) const { return cell < cells[block].size(); }
  /// Whether it is this rank that counts a cell.
  bool owns(int block, Local cell) const;
};

/// The geometry of a block's cells.
inline const Element& element_of(const CellBlock& block) {
  return *find_element(block.shape, block.nodes_per_cell);
}

inline std::span<const Local> nodes_of(const CellBlock& block, Local cell) {
  return {block.nodes.data() + Index{cell} * block.nodes_per_cell,
          static_cast<std::size_t>(block.nodes_per_cell)};
}

inline std::span<const Local> corners_of(const CellBlock& block, Local cell) {
  return nodes_of(block, cell).first(corner_count(block.shape));
}

/// The block of this kind and these groups, added if there is none.
CellBlock& block_like(std::vector<CellBlock>& blocks, Shape shape, int nodes_per_cell,
                      const std::vector<int>& groups);

/// The cells of a block that this rank owns.
std::vector<Local> owned_cells(const MeshPart& mesh, const CellBlock& block);

}  // namespace milpa::detail
