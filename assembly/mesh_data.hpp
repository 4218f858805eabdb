#pragma once

#include <string>
#include <vector>

#include <milpa/assembly/shape.hpp>
#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/types.hpp>

namespace milpa {

/// What the members of a group below the cells' dimension mean.
enum class GroupKind {
  plain,  ///< facets, edges or points, with all that lies on them
  /// Facets that each belong to one cell: by the right-hand rule, their corners give its outward
  /// normal.
  sided,
  node_set,  ///< any nodes, as points. Facets of this kind only take loads; values act on the nodes
};

/// A named or numbered set of cells, facets, edges or points, such as a physical group of Gmsh.
struct Group {
  int dimension = 0;                  ///< of its members
  int number = 0;                     ///< a Where can name it by this too
  std::string name = {};              ///< UTF-8; may be empty
  GroupKind kind = GroupKind::plain;  ///< what its members mean

  /// The name, or else the number. Local.
  std::string label() const { return name.empty() ? std::to_string(number) : name; }
  /// Whether all members are equal. Local.
  bool operator==(const Group&) const = default;
};

/// Cells of one kind that are in the same groups.
struct CellBlock {
  Shape shape = Shape::point;     ///< of all its cells
  int nodes_per_cell = 1;         ///< more than the corners for curved cells, up to order 3
  std::vector<Local> nodes = {};  ///< for each cell its nodes, in Gmsh's order
  std::vector<int> groups = {};   ///< places in the mesh's list of groups

  /// The number of cells. Local.
  Local size() const { return static_cast<Local>(nodes.size() / nodes_per_cell); }
};

/// A whole mesh on one rank, as a file has it.
///
/// The blocks of the highest dimension are the cells; the others only mark groups. A cell that is
/// listed twice counts once, in the groups of both listings. Points that no cell uses are dropped.
/// Either orientation will do.
/// A cell with repeated nodes is the simpler shape that it stands for.
struct MeshData {
  std::vector<Vec3> points;       ///< a cell's nodes are places in this list, from 0
  std::vector<CellBlock> blocks;  ///< the cells, and the facets, edges and points that mark groups
  std::vector<Group> groups;      ///< all that the blocks refer to
  bool axisymmetric = false;      ///< the file says that x is a radius, and y the axis
  std::vector<std::string> warnings = {};  ///< what the file has, and the mesh has not
};

}  // namespace milpa
