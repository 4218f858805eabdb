#pragma once

#include <map>
#include <tuple>

#include <milpa/assembly/construction/mesh_slab.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/io/hdf5/array_file.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/meshes/passed_over.hpp>
#include <milpa/io/text/scanner.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {

MeshData read_gmsh(Scanner& in);
MeshData read_abaqus(Scanner& in);
MeshData read_medit(Scanner& in);
MeshData read_nastran(Scanner& in);
MeshData read_vtk(Scanner& in, const MeshOptions& options);
MeshData read_vtu(Scanner& in, const MeshOptions& options);
MeshData read_xdmf(Scanner& in, const MeshOptions& options);
/// The numbers of a result file's array on its points, and those points.
struct NodalArray {
  std::string name;
  std::vector<double> points = {}, values = {};
  std::vector<std::string> others = {};  // the names of the arrays that were passed over
};
void read_vtu_array(Scanner& in, NodalArray& array);
/// Of a time series, the last.
void read_xdmf_array(Scanner& in, NodalArray& array);

MeshData read_exodus(ArrayFile& file);
MeshData read_med(ArrayFile& file);
/// `faces` is the .edge or .face file, if there is one.
MeshData read_triangle(Scanner& nodes, Scanner& cells, Scanner* faces);

/// Collective. Each rank reads a share. They throw on whatever they do not take, as `if_plain`
/// expects.
MeshSlab read_gmsh_slab(const Communicator& comm, const Path& path);
MeshSlab read_xdmf_slab(const Communicator& comm, const Path& path, const MeshOptions& options);

std::string gmsh_text(const MeshData& mesh);

/// How Milpa's .msh and .vtu files spell a group's kind. Any other word is `plain`.
inline constexpr std::array<std::string_view, 3> group_kind_names{"plain", "sided", "node_set"};
inline GroupKind group_kind_named(std::string_view name) {
  return static_cast<GroupKind>(
      (std::ranges::find(group_kind_names, name) - group_kind_names.begin()) % 3);
}

/// What all readers do: look nodes up by their tags, and sort cells into blocks by their kind and
/// groups.
class MeshBuilder {
 public:
  void add_point(Scanner& in, Index tag, const Vec3& x);
  Local point(Scanner& in, Index tag) const {
    const Local index = consecutive_ ? (tag >= first_tag_ && tag - first_tag_ < count(data.points)
                                            ? static_cast<Local>(tag - first_tag_)
                                            : -1)
                                     : tags_.find(tag);
    if (index < 0) in.fail("node {} is used, but the file does not define it", tag);
    return index;
  }

  /// The place of a group in the list, where it is added if new.
  int group(int dimension, Index number);

  /// The node list to append cells of this kind and these groups to. It is valid until the next
  /// call.
  std::vector<Local>& cells(CellType type, const std::vector<int>& groups);
  /// The list of such cells, for a format in which each cell has one number, where 0 means no
  /// group.
  std::vector<Local>& cells(CellType type, Index number);

  MeshData data;

 private:
  bool consecutive_ = true;
  Index first_tag_ = 0;
  IndexTable tags_;
  std::map<std::pair<int, Index>, int> groups_;
  std::map<std::tuple<Shape, int, std::vector<int>>, std::size_t> blocks_;
  std::size_t last_block_ = 0;
};

}  // namespace milpa::detail
