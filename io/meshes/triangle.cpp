// The .node, .ele and .edge or .face files of Triangle and TetGen.
//     .node          N DIMENSION ATTRIBUTES MARKERS, then N lines of NUMBER X Y [Z] ...
//     .ele           N NODES ATTRIBUTES, then N lines of NUMBER NODE NODE ... [ATTRIBUTE]
//     .edge, .face   N MARKERS, then N lines of NUMBER NODE NODE ... [MARKER]
// A cell's first attribute is its group, if it is a whole number. So is a facet's marker.
#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {
namespace {

Index optional_integer(Scanner& in, const char* what, Index most) {
  return in.more_on_line() ? in.integer(what, 0, most) : 0;
}

void require_end(Scanner& in) {
  if (!in.at_end())
    in.fail("there is more data than the first line's count says: {}", shown(in.word("")));
}

// Gmsh's place for each node of a second-order cell.
std::vector<int> node_order(Scanner& in, Index dimension, Index nodes) {
  if (nodes == dimension + 1)
    return dimension == 2 ? std::vector{0, 1, 2} : std::vector{0, 1, 2, 3};
  if (dimension == 2 && nodes == 6) return {0, 1, 2, 4, 5, 3};
  if (dimension == 3 && nodes == 10) return {0, 1, 2, 3, 8, 7, 4, 5, 9, 6};
  in.fail("cells with {} nodes are not supported in {} dimensions", nodes, dimension);
}

}  // namespace

MeshData read_triangle(Scanner& nodes, Scanner& cells, Scanner* faces) {
  MeshBuilder mesh;
  nodes.set_comment('#');
  const Local n = nodes.count("the number of nodes", 6);
  const Index dimension = nodes.integer("the dimension", 2, 3);
  nodes.line();
  for (Local k = 0; k < n; ++k) {
    const Index tag = nodes.integer("a node's number");
    Vec3 x;
    for (int d = 0; d < dimension; ++d) x[d] = nodes.real("a coordinate");
    mesh.add_point(nodes, tag, x);
    nodes.line();  // attributes and a marker
  }
  require_end(nodes);

  cells.set_comment('#');
  const Local m = cells.count("the number of cells", 8);
  const std::vector<int> order =
      node_order(cells, dimension, cells.integer("the number of nodes of a cell"));
  const Index attributes = optional_integer(cells, "the number of attributes", 1000);
  std::vector<Local> cell(order.size());
  for (Local k = 0; k < m; ++k) {
    cells.integer("a cell's number");
    for (const int place : order) cell[place] = mesh.point(cells, cells.integer("a cell's node"));
    const double region = attributes > 0 ? cells.real("a cell's attribute") : 0;
    const bool is_number = std::abs(region) < 1e9 && region == std::floor(region);
    std::vector<Local>& list =
        mesh.cells({dimension == 2 ? Shape::triangle : Shape::tetrahedron, count(cell)},
                   is_number ? static_cast<Index>(region) : 0);
    list.insert(list.end(), cell.begin(), cell.end());
    cells.line();
  }
  require_end(cells);
  if (faces == nullptr) return std::move(mesh.data);

  faces->set_comment('#');
  const Local sides = faces->count("the number of faces", 6);
  const bool marked = optional_integer(*faces, "the number of markers", 1) == 1;
  cell.resize(dimension);
  for (Local k = 0; k < sides && marked; ++k) {
    faces->integer("a face's number");
    for (Local& node : cell) node = mesh.point(*faces, faces->integer("a face's node"));
    for (int extra = 0; order.size() == 10 && extra < 3; ++extra) faces->integer("a face's node");
    std::vector<Local>& list =
        mesh.cells({dimension == 2 ? Shape::line : Shape::triangle, count(cell)},
                   faces->integer("a face's marker"));
    list.insert(list.end(), cell.begin(), cell.end());
    faces->line();
  }
  return std::move(mesh.data);
}

}  // namespace milpa::detail
