// A structured grid. Each node has a key, its place on a fine lattice, so ranks agree on shared
// nodes without messages. A cube is cut into six tetrahedra around its diagonal (Kuhn, IBM J. Res.
// Dev. 4, 1960), into two prisms, or into six pyramids around its centre.
#include <milpa/assembly/box.hpp>
#include <milpa/assembly/construction/mesh_slab.hpp>
#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

// Every node of every order lies on a lattice of this many steps to a division.
constexpr int steps = 12;

// The corners of the cells that fill the unit square or cube. Neighbouring divisions match along
// their diagonals.
std::vector<std::vector<Vec3>> pieces_of(Shape shape) {
  const detail::ReferenceCell& cube = detail::reference_cell(Shape::hexahedron);
  std::vector<std::vector<int>> lists;
  if (shape == Shape::triangle) lists = {{0, 1, 2}, {0, 2, 3}};
  if (shape == Shape::prism) lists = {{0, 1, 2, 4, 5, 6}, {0, 2, 3, 4, 6, 7}};
  if (shape == Shape::tetrahedron)
    lists = {{0, 1, 2, 6}, {0, 2, 3, 6}, {0, 3, 7, 6}, {0, 7, 4, 6}, {0, 4, 5, 6}, {0, 5, 1, 6}};
  if (shape == Shape::pyramid) {
    for (const auto& face : cube.facets) lists.push_back({face[0], face[3], face[2], face[1], 8});
  }
  if (lists.empty()) return {detail::reference_cell(shape).corners};
  std::vector<std::vector<Vec3>> pieces;
  for (const auto& list : lists) {
    auto& piece = pieces.emplace_back();
    for (const int corner : list)
      piece.push_back(corner == 8 ? cube.centre() : cube.corners[corner]);
  }
  return pieces;
}

// Returns the number of divisions.
Index check(const Box& box, int ranks) {
  const int dimension = detail::dimension_of(box.shape);
  if (dimension == 0 || count(box.divisions) != dimension) {
    fail("a box of {} cells needs {} divisions, not {}", detail::reference_cell(box.shape).name,
         dimension, box.divisions.size());
  }
  double total = 1;
  for (int d = 0; d < dimension; ++d) {
    if (box.divisions[d] < 1)
      fail("a box needs at least 1 division along each axis, not {}", box.divisions[d]);
    if (!(box.lower[d] < box.upper[d]))
      fail("a box's lower corner must lie below its upper corner on every axis");
    total *= box.divisions[d];
  }
  if (total > 5e7 * ranks)
    fail("a box may have 50 million divisions for each rank, not {:g}; use more ranks",
         total / ranks);
  return static_cast<Index>(total);
}

class Grid {
 public:
  explicit Grid(const Box& box) : box_(box), dimension_(count(box.divisions)) {
    for (int d = 0; d < dimension_; ++d) last_[d] = Index{steps} * box.divisions[d];
  }

  Index key(const Vec3& place) const {
    const auto at = [&](int d) { return std::llround(place[d] * steps); };
    return (at(2) * (last_[1] + 1) + at(1)) * (last_[0] + 1) + at(0);
  }
  Index along(Index key, int axis) const {
    for (int d = 0; d < axis; ++d) key /= last_[d] + 1;
    return key % (last_[axis] + 1);
  }
  Vec3 point(Index key) const {
    Vec3 x;
    for (int d = 0; d < dimension_; ++d) {
      const double t = static_cast<double>(along(key, d)) / static_cast<double>(last_[d]);
      x[d] = (1 - t) * box_.lower[d] + t * box_.upper[d];
    }
    return x;
  }
  // One bit for each wall that the node lies on.
  unsigned walls(Index key) const {
    unsigned bits = 0;
    for (int d = 0; d < dimension_; ++d)
      bits |= (along(key, d) == 0 ? 1U : (along(key, d) == last_[d] ? 2U : 0U)) << (2U * d);
    return bits;
  }

 private:
  const Box& box_;
  int dimension_;
  std::array<Index, 3> last_{};
};

void add_walls(MeshData& data, const std::vector<unsigned>& walls) {
  std::vector<CellBlock> sides;
  const CellBlock& cells = data.blocks[0];
  for (Local cell = 0; cell < cells.size(); ++cell) {
    const auto corners = detail::corners_of(cells, cell);
    for (const auto& facet : detail::reference_cell(cells.shape).facets) {
      unsigned shared = ~0U;
      for (const int corner : facet) shared &= walls[corners[corner]];
      if (shared == 0) continue;
      CellBlock& block = detail::block_like(sides, detail::facet_shape(facet.size()), count(facet),
                                            {std::countr_zero(shared)});
      for (const int corner : facet) block.nodes.push_back(corners[corner]);
    }
  }
  data.blocks.insert(data.blocks.end(), sides.begin(), sides.end());
}

// The cells of these divisions, counted along x first. The nodes are listed by their keys, in
// ascending order.
detail::MeshSlab cells_of_divisions(const Box& box, Index first, Index end) {
  const int dimension = count(box.divisions);
  const Grid grid(box);
  const detail::Element& element = detail::lagrange_element(box.shape, box.geometry_order);
  // Of the nodes of one division's cells; keys are linear in the position.
  std::vector<Index> offsets;
  for (const std::vector<Vec3>& corners : pieces_of(box.shape)) {
    for (const Vec3& node : element.nodes()) {
      Vec3 place;
      const std::vector<double> weights = detail::lagrange_element(box.shape, 1).values(node);
      for (std::size_t c = 0; c < corners.size(); ++c) place = place + weights[c] * corners[c];
      offsets.push_back(grid.key(place));
    }
  }

  detail::MeshSlab slab;
  MeshData& data = slab.data;
  CellBlock& cells =
      data.blocks.emplace_back(CellBlock{box.shape, element.size(), {}, {2 * dimension}});
  detail::IndexTable table;
  std::vector<int> n = box.divisions;
  n.resize(3, 1);
  for (Index division = first; division < end; ++division) {
    const std::array at{division % n[0], division / n[0] % n[1], division / n[0] / n[1]};
    const Index origin =
        grid.key(detail::make_vec([&](int d) { return static_cast<double>(at[d]); }));
    for (const Index offset : offsets) cells.nodes.push_back(table.insert(origin + offset));
  }

  const std::vector<Local> order = detail::ascending_order(table.keys());
  const std::vector<Local> place = detail::inverse(order);
  for (Local& node : cells.nodes) node = place[node];
  std::vector<unsigned> walls;
  for (const Local node : order) {
    slab.listed.push_back(table.keys()[node]);
    walls.push_back(grid.walls(table.keys()[node]));
  }
  add_walls(data, walls);

  constexpr std::array names{"left", "right", "front", "back", "bottom", "top"};
  for (int wall = 0; wall < 2 * dimension; ++wall) {
    data.groups.push_back(
        {dimension - 1, wall + 1, names[dimension == 2 && wall >= 2 ? wall + 2 : wall]});
  }
  data.groups.push_back({dimension, 2 * dimension + 1, "domain"});
  return slab;
}

}  // namespace

MeshData box_data(const Box& box) {
  detail::MeshSlab slab = cells_of_divisions(box, 0, check(box, 1));
  const Grid grid(box);
  for (const Index key : slab.listed) slab.data.points.push_back(grid.point(key));
  return std::move(slab.data);
}

Mesh box_mesh(const Communicator& comm, const Box& box) {
  const auto divisions = detail::Slabs::even(comm, check(box, comm.size()));
  constexpr double least_bytes_of_a_division = 100;
  require_memory(comm, least_bytes_of_a_division * static_cast<double>(divisions.size()),
                 fmt::format("a box of {:.3g} divisions", static_cast<double>(divisions.total())));
  detail::MeshSlab slab;
  comm.together([&] { slab = cells_of_divisions(box, divisions.first(), divisions.end()); });

  // The points are in the order of their keys, as if a file had them so.
  const detail::SortedOrder order(comm, slab.listed);
  std::vector<Index> keys;
  std::ranges::unique_copy(order.keys(), std::back_inserter(keys));
  const Grid grid(box);
  for (const Index key : keys) slab.data.points.push_back(grid.point(key));
  detail::look_up_tags(comm, keys, slab);
  Mesh mesh = detail::mesh_from_slabs(comm, std::move(slab));
  if (box.geometry_order == 1 && box.shape != Shape::pyramid)
    detail::MeshPart::of(mesh).nesting.divisions = box.divisions;
  return mesh;
}

}  // namespace milpa
