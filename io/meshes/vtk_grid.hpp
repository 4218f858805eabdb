#pragma once

#include <span>

#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {

/// The arrays of a VTK unstructured grid, in any of its file formats, or of a grid of XDMF.
struct VtkGrid {
  std::vector<double> points, connectivity, ends, types;
  struct Array {
    std::string name;
    std::vector<double> values;
    // If it marks the cells of one group with 1: that group's number.
    std::optional<Index> group = {};
    GroupKind kind = GroupKind::plain;
  };
  std::vector<Array> arrays;   // those that give groups
  std::vector<double> ghosts;  // VTK's flags of each cell, if it has any
};

/// Picks the cell array that holds the groups: the one that the user named, or else the first with
/// a usual name.
class GroupArray {
 public:
  explicit GroupArray(std::string wanted) : wanted_(std::move(wanted)) {}

  /// The place of that array among a grid's, each a name and whether it holds whole numbers by its
  /// type.
  std::optional<std::size_t> choose(const std::vector<std::pair<std::string, bool>>& arrays);
  /// Whether the values are groups. Throws if they are not, but were asked for.
  bool accept(const VtkGrid::Array& array);
  bool is_named() const { return !wanted_.empty(); }
  /// Throws if the named array was in no grid. Warns if the mesh has no groups, but some array
  /// might have held them.
  void finish(MeshData& mesh) const;

 private:
  std::string wanted_;
  bool found_ = false;
  std::vector<std::string> seen_, candidates_;
};

/// Builds a mesh from one grid or several.
class VtkMesh {
 public:
  /// Adds a piece's points. Those that coincide with another piece's are one.
  void add_points(const std::vector<double>& coordinates);
  /// Adds cells on the points that were added last. An error names the scanner's line.
  void add_cells(const VtkGrid& grid, const Scanner& in);
  MeshData finish();

  const MeshData& so_far() const { return mesh_.data; }

  bool axisymmetric = false;
  std::optional<Local> listed_points;  // of a slab, whose cells do not count its own points

 private:
  std::pair<CellType, const NodeOrder*> type_of(Index vtk_type, std::span<const Local> nodes);
  std::vector<int> groups_of(const VtkGrid& grid, std::size_t cell, int dimension);
  void add_cells(const VtkGrid& grid);
  void join_pieces();

  MeshBuilder mesh_;
  std::vector<Local> starts_;  // of each piece's points
  std::map<std::pair<Index, std::size_t>, std::pair<CellType, NodeOrder>> types_;
};

/// The size in bytes of a number type under either format's name for it. Throws if there is no such
/// type.
int vtk_type_size(Scanner& in, std::string_view type);
bool is_whole_type(std::string_view type);

/// Binary numbers of a type as doubles.
std::vector<double> vtk_numbers(Scanner& in, std::string_view bytes, std::string_view type,
                                bool swap);

}  // namespace milpa::detail
