#pragma once

#include <set>

#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {

/// What the sections of a Gmsh file have said so far, and how its numbers are written.
struct GmshFile {
  /// Reads sections up to the end of the text. Returns whether $Elements was among them.
  bool read_sections(Scanner& in);

  Index integer(Scanner& in, const char* what) const {
    return binary ? in.binary<std::int32_t>(swap, what) : in.integer(what);
  }
  Index size(Scanner& in, const char* what) const {
    return binary && size_bytes == 8 ? in.binary<Index>(swap, what) : integer(in, what);
  }
  double real(Scanner& in, const char* what) const {
    return binary ? in.binary<double>(swap, what) : in.real(what);
  }
  Vec3 position(Scanner& in) const {
    return {real(in, "a coordinate"), real(in, "a coordinate"), real(in, "a coordinate")};
  }
  int dimension(Scanner& in) const;
  CellType type(Scanner& in) const;

  /// The place of a physical group in the mesh's list.
  int group(int dim, Index number);
  /// In version 2, the list for the nodes of an element, whose tags come next.
  std::vector<Local>& cells_by_tags(Scanner& in, CellType kind, Local tags);
  /// In version 4, that for an entity's elements. Null for copies of another partition's.
  std::vector<Local>* cells_of_entity(int dim, Index entity, CellType kind);

  MeshBuilder mesh;
  PassedOver unknown;
  int version = 0;
  bool binary = false, swap = false;
  Index size_bytes = 8;
  std::map<std::pair<int, Index>, std::vector<int>> entities;
  std::set<Index> ghosts;
  std::map<Index, std::string> old_names;

 private:
  std::vector<int> groups_;
};

}  // namespace milpa::detail
