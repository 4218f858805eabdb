#pragma once

#include <limits>

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. From parts that together hold each cell and each side once, and whose nodes name their owners, to the
/// parts of a Mesh.
MeshPart distribute_part(MeshPart part);
inline Mesh distribute(MeshPart part) { return MeshPart::wrap(distribute_part(std::move(part))); }

/// For each rank and block, the cells that go there.
using Routes = std::map<int, std::vector<std::vector<Local>>>;

/// Each cell goes to the owners of its corners.
Routes routes_to_owners(const std::vector<CellBlock>& blocks, std::span<const int> owners);

/// Collective. Replaces the cells by those that arrive. Their nodes are known by `keys`, and come out as places in the
/// ascending list of keys that is returned.
std::vector<Index> migrate(const Communicator& comm, std::vector<CellBlock>& blocks, std::span<const Index> keys,
                           Routes routes);

/// Collective. A mesh without sides, which has its own cells and one copy of each that others send it.
MeshPart with_cells_sent(const MeshPart& mesh, Routes routes);

/// Calls `visit` for each facet, with all local cells that have it. Only those count whose anchor is `wanted`.
void for_equal_facets(const MeshPart& mesh, std::span<const char> wanted,
                      const std::function<void(std::span<const Neighbour>)>& visit);

/// Collective. Each counts once.
Index count_cells(const MeshPart& mesh);

/// The sides that this rank owns.
std::vector<CellBlock> owned_sides(const MeshPart& mesh);

/// The cells and sides that this rank owns, as `distribute` takes them.
MeshPart owned_part(const MeshPart& mesh);

/// Collective. The facets that belong to one cell only, held as the mesh's sides are.
const std::vector<CellBlock>& outer_facets(const MeshPart& mesh);

/// Collective. Sends sides, given once each by the nodes of `source`, to wherever `mesh` has the cell that they
/// belong to.
std::vector<CellBlock> place_sides(const MeshPart& mesh, const MeshPart& source, const std::vector<CellBlock>& sides);

/// Collective. Makes one cell or side of its several listings, which are all on one rank, in the groups of them all.
/// The blocks come out sorted.
void merge_listings(const MeshPart& mesh, std::vector<CellBlock>& blocks);

bool repeats_a_corner(std::span<const Local> corners);

/// Turns cells of order 1 or 2 with repeated corners into the shapes that they stand for, where there is one.
void take_true_shapes(std::vector<CellBlock>& blocks);

/// Sets the dimension of space from the bounding box.
void set_bounds(MeshPart& mesh, const Vec3& low, const Vec3& high);

/// Collective. The same from the nodes that all ranks give.
void find_bounds(MeshPart& mesh, std::span<const Node> nodes);

/// A point's place along the Hilbert curve through the mesh's bounding box.
Index curve_position(const MeshPart& mesh, const Vec3& x);

/// The nodes in order along the curve, and then of their ids.
std::vector<Local> curve_order(std::span<const Node* const> nodes);

/// Brings the nodes and the cells into their order.
void sort_mesh(MeshPart& mesh);

/// The cells of a block in the order of their sorted corners.
std::vector<Local> cell_order(const CellBlock& block, Local nodes);

/// A cell's corners in ascending order, padded with the largest number.
inline std::array<Local, 8> sorted_corners(const CellBlock& block, Local cell) {
  const auto order_pair = [](Local& a, Local& b) {
    const Local low = std::min(a, b);
    b = std::max(a, b);
    a = low;
  };
  std::array<Local, 8> c{};
  c.fill(std::numeric_limits<Local>::max());
  const auto corners = corners_of(block, cell);
  if (corners.size() == 4) {
    c = {corners[0], corners[1], corners[2], corners[3], c[4], c[4], c[4], c[4]};
    order_pair(c[0], c[1]), order_pair(c[2], c[3]), order_pair(c[0], c[2]), order_pair(c[1], c[3]),
        order_pair(c[1], c[2]);
    return c;
  }
  for (std::size_t i = 0; i < corners.size(); ++i) {
    c[i] = corners[i];
    for (std::size_t j = i; j > 0; --j) order_pair(c[j - 1], c[j]);
  }
  return c;
}

/// Collective. Throws if a cell has no volume, or folds over. Returns which cells are mirror images.
MeshPart::Flags check_cells(const MeshPart& mesh);

/// Collective. Adds a warning if a cell lies on top of its neighbour.
void warn_of_overlaps(MeshPart& mesh, const MeshPart::Flags& is_mirrored);

}  // namespace milpa::detail
