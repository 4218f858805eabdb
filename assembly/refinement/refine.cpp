// Uniform refinement. Each cell is split at the nodes of its element of order 2: a line into 2
// children, a triangle or a square into 4, a tetrahedron, a prism or a cube into 8, and a pyramid
// into 6 pyramids and 4 tetrahedra. The new nodes are placed by the parent's map, so curved cells
// stay curved. For tetrahedra, see Bey (Computing 55, 1995), and for the choice of the shortest
// diagonal, Zhang (Houston J. Math. 21, 1995).
#include <utility>

#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/assembly/mesh/numbering.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::MeshPart;

struct Child {
  Shape shape;
  // First as nodes of the parent's second-order element, then as places in `Split::points`.
  std::vector<int> points;
};

// The children of a shape, in terms of Gmsh's second-order nodes. A tetrahedron lists its four
// corner children, and then four for each of the three diagonals along which its inner octahedron
// can be cut.
std::vector<Child> children_of(Shape shape) {
  using enum Shape;
  using Lists = std::vector<std::vector<int>>;
  const auto all = [](Shape kind, const Lists& lists) {
    std::vector<Child> children;
    for (const auto& list : lists) children.push_back({kind, list});
    return children;
  };
  if (shape == triangle) return all(shape, {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}});
  if (shape == tetrahedron) {
    return all(shape, {{0, 4, 6, 7},
                       {4, 1, 5, 9},
                       {6, 5, 2, 8},
                       {7, 9, 8, 3},  //
                       {6, 9, 4, 5},
                       {6, 9, 5, 8},
                       {6, 9, 8, 7},
                       {6, 9, 7, 4},  //
                       {4, 8, 5, 6},
                       {4, 8, 6, 7},
                       {4, 8, 7, 9},
                       {4, 8, 9, 5},  //
                       {5, 7, 6, 4},
                       {5, 7, 4, 9},
                       {5, 7, 9, 8},
                       {5, 7, 8, 6}});
  }
  if (shape == prism) {
    return all(shape, {{0, 6, 7, 8, 15, 16},
                       {6, 1, 9, 15, 10, 17},
                       {7, 9, 2, 16, 17, 11},
                       {6, 9, 7, 15, 17, 16},
                       {8, 15, 16, 3, 12, 13},
                       {15, 10, 17, 12, 4, 14},
                       {16, 17, 11, 13, 14, 5},
                       {15, 17, 16, 12, 14, 13}});
  }
  if (shape == pyramid) {
    std::vector<Child> children = all(shape, {{0, 5, 13, 6, 7},
                                              {5, 1, 8, 13, 9},
                                              {13, 8, 2, 10, 11},
                                              {6, 13, 10, 3, 12},
                                              {7, 9, 11, 12, 4},
                                              {7, 12, 11, 9, 13}});
    for (const Child& child :
         all(tetrahedron, {{5, 13, 7, 9}, {8, 13, 9, 11}, {10, 13, 11, 12}, {6, 13, 12, 7}})) {
      children.push_back(child);
    }
    return children;
  }
  // A point, a line, a square or a cube shrinks by half towards each of its corners.
  const std::vector<Vec3>& nodes = detail::lagrange_element(shape, 2).nodes();
  const std::vector<Vec3>& corners = detail::reference_cell(shape).corners;
  std::vector<Child> children;
  for (const Vec3& fixed : corners) {
    Child& child = children.emplace_back(Child{shape, {}});
    for (const Vec3& corner : corners)
      child.points.push_back(
          static_cast<int>(std::ranges::find(nodes, (fixed + corner) / 2) - nodes.begin()));
  }
  return children;
}

// The children of one kind of cell with all their nodes, as points of the parent's reference cell.
struct Split {
  explicit Split(const detail::Element& parent)
      : points(detail::lagrange_element(parent.shape(), 2).nodes()) {
    children = children_of(parent.shape());
    // All points must be used, so a curved tetrahedron has no choice of diagonal. Bey's order of
    // the corners then keeps repeated refinement to three shapes.
    if (parent.shape() == Shape::tetrahedron && parent.order() > 1) {
      children.resize(4);
      for (const auto& corners :
           {std::vector{4, 6, 7, 9}, {4, 6, 5, 9}, {6, 7, 9, 8}, {6, 5, 9, 8}})
        children.push_back({Shape::tetrahedron, corners});
    }
    for (Child& child : children) {
      const std::vector<int> corners = std::exchange(child.points, {});
      for (const Vec3& node :
           detail::lagrange_element(child.shape, parent.order(), parent.is_complete()).nodes()) {
        const std::vector<double> weights = detail::lagrange_element(child.shape, 1).values(node);
        Vec3 x;
        for (std::size_t c = 0; c < corners.size(); ++c) x = x + weights[c] * points[corners[c]];
        const auto found =
            std::ranges::find_if(points, [&](const Vec3& known) { return norm(known - x) < 1e-9; });
        child.points.push_back(static_cast<int>(found - points.begin()));
        if (found == points.end()) points.push_back(x);
      }
    }
  }
  std::vector<Vec3> points;
  std::vector<Child> children;
};

// Cutting along the shortest diagonal keeps tetrahedra well-shaped under repeated refinement.
std::size_t shortest_diagonal(const Split& split, std::span<const Local> row,
                              const detail::Buffer<Vec3>& x) {
  const auto length = [&](std::size_t first) {
    const std::vector<int>& ends = split.children[first].points;
    return norm(x[row[ends[0]]] - x[row[ends[1]]]);
  };
  std::size_t best = 4;
  for (const std::size_t first : {8U, 12U}) {
    if (length(first) < length(best) * (1 - 1e-9)) best = first;
  }
  return best;
}

void split_cells(const MeshPart& mesh, int b, const Split& split,
                 const detail::Numbering& numbering, const detail::Buffer<Vec3>& x,
                 std::vector<CellBlock>& out) {
  const std::vector<Local> cells = detail::owned_cells(mesh, mesh.cells[b]);
  std::vector<std::size_t> targets;
  for (const Child& child : split.children) {
    const CellBlock& block =
        detail::block_like(out, child.shape, count(child.points), mesh.cells[b].groups);
    targets.push_back(&block - out.data());
  }
  std::vector<Local>& most = out[targets[0]].nodes;
  detail::reserve_large(
      most, most.size() + (cells.size() << mesh.dimension) * split.children[0].points.size());
  const bool chooses = split.children.size() == 16;
  for (const Local cell : cells) {
    const auto row = numbering.table.of(b, cell);
    const std::size_t inner = chooses ? shortest_diagonal(split, row, x) : 0;
    for (std::size_t c = 0; c < split.children.size(); ++c) {
      if (chooses && c >= 4 && c / 4 != inner / 4) continue;
      for (const int point : split.children[c].points) out[targets[c]].nodes.push_back(row[point]);
    }
  }
}

void split_sides(const MeshPart& mesh, const CellBlock& block, const detail::Numbering& numbering,
                 CellBlock& out) {
  const Split split(detail::lagrange_element(block.shape, 1));
  std::vector<detail::LatticePoint> lattice;
  for (const Vec3& point : split.points) lattice.emplace_back(block.shape, point);
  std::vector<Local> row(lattice.size());
  for (const Local side : detail::owned_cells(mesh, block)) {
    for (std::size_t p = 0; p < row.size(); ++p)
      row[p] = numbering.find(detail::corners_of(block, side), lattice[p]);
    // It cuts across a cell, so it is no side of the refined mesh.
    if (std::ranges::min(row) < 0) continue;
    for (const Child& child : split.children) {
      for (const int point : child.points) out.nodes.push_back(row[point]);
    }
  }
}

// Ranks may have computed a shared point from different cells. Its owner's rounding prevails.
void take_owners_positions(const Communicator& comm, const detail::Numbering& numbering,
                           detail::Buffer<Vec3>& x) {
  const std::span<const Index> ids = numbering.ids;
  const detail::IndexTable owned(ids.first(comm.size() > 1 ? numbering.owned : 0));
  const auto theirs = detail::ask(comm, numbering.owners, ids.subspan(numbering.owned),
                                  [&](Index id) { return x[owned.find(id)]; });
  std::ranges::copy(theirs, x.begin() + numbering.owned);
}

MeshPart split_mesh(const MeshPart& mesh) {
  std::vector<Split> splits;
  std::vector<std::vector<Vec3>> points;
  for (const CellBlock& block : mesh.cells)
    points.push_back(splits.emplace_back(detail::element_of(block)).points);
  const detail::Numbering numbering(mesh, points, false);

  MeshPart fine = mesh.outline();
  fine.cells.clear();
  fine.node_count = numbering.total;
  const Local n = count(numbering.ids);
  detail::Buffer<Vec3> x = detail::positions_of(mesh, numbering.table, points, n);
  take_owners_positions(mesh.comm, numbering, x);
  const std::vector<int> labels =
      detail::labels_of_points(mesh, numbering.table, points, n, fine.node_labels);

  mesh.comm.together([&] {
    fine.nodes.resize(n);
    for (Local i = 0; i < n; ++i) {
      const int owner =
          i < numbering.owned ? mesh.comm.rank() : numbering.owners[i - numbering.owned];
      fine.nodes[i] = {x[i], numbering.ids[i], numbering.ids[i], 0, owner, labels[i]};
    }
    for (int b = 0; b < count(mesh.cells); ++b)
      split_cells(mesh, b, splits[b], numbering, x, fine.cells);
    for (int b = 0; b < count(mesh.sides); ++b)
      split_sides(mesh, mesh.sides[b], numbering, fine.sides[b]);
  });
  return fine;
}

// Collective.
Index count_corners(const MeshPart& mesh) {
  std::vector<char> is_counted(mesh.nodes.size(), 0);
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      for (const Local node : detail::corners_of(block, cell))
        is_counted[node] = static_cast<char>(mesh.nodes[node].owner == mesh.comm.rank());
    }
  }
  return mesh.comm.sum<Index>(std::ranges::count(is_counted, 1));
}

}  // namespace

Mesh Mesh::refined(int times) const {
  if (times < 0) detail::fail("cannot refine {} times", times);
  if (times == 0) return *this;
  if (part_->periodic)
    detail::fail(
        "a periodic mesh cannot be refined uniformly; refine first, and then make it periodic, or "
        "mark its cells");

  const double per_rank =
      std::ldexp(static_cast<double>(cell_count()), times * dimension()) / comm().size();
  // At eight corners each, their nodes still fit local indices.
  constexpr double most_cells_of_a_rank = 2.5e8;
  if (per_rank > most_cells_of_a_rank)
    detail::fail("refining {} times would give {:.2g} cells for each rank; use more ranks", times,
                 per_rank);
  constexpr double least_bytes_of_a_cell = 50;
  require_memory(comm(), least_bytes_of_a_cell * per_rank,
                 fmt::format("a mesh of {:.3g} cells", per_rank * comm().size()));
  const Mesh fine = detail::distribute(split_mesh(*part_));
  std::vector<Index>& vertices = (fine.part_->nesting = part_->nesting).vertices;
  vertices.insert(vertices.begin(), count_corners(*part_));
  return fine.refined(times - 1);
}

}  // namespace milpa
