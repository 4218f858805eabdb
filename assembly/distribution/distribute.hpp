#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. Cleans rank 0's mesh, partitions it with METIS, and distributes it.
Mesh distribute_serial(const Communicator& comm, MeshData data);

/// Collective. From parts that together hold each cell and each side once, and whose nodes name their owners, to a
/// Mesh. The nodes get their places on the curve here, unless they are `sorted` as `sort_mesh` leaves them.
MeshPart distribute_part(MeshPart part, bool sorted);
inline Mesh distribute(MeshPart part) { return MeshPart::wrap(distribute_part(std::move(part), false)); }

/// For each rank and block, the cells that go there.
using Routes = std::map<int, std::vector<std::vector<Local>>>;

/// Collective. A mesh without sides, which has its own cells and one copy of each that others send it.
MeshPart with_cells_sent(const MeshPart& mesh, Routes routes);

/// Calls `visit` for each facet, with all local cells that have it. Only those count whose anchor is `wanted`.
void for_equal_facets(const MeshPart& mesh, std::span<const char> wanted,
                      const std::function<void(std::span<const Neighbour>)>& visit);

/// The sides that this rank owns.
std::vector<CellBlock> owned_sides(const MeshPart& mesh);

/// The cells and sides that this rank owns, as `distribute` takes them.
MeshPart owned_part(const MeshPart& mesh);

/// Collective. The facets that belong to one cell only, held as the mesh's sides are.
const std::vector<CellBlock>& outer_facets(const MeshPart& mesh);

/// Collective. Sends sides, given once each by the nodes of `source`, to wherever `mesh` has the cell that they
/// belong to.
std::vector<CellBlock> place_sides(const MeshPart& mesh, const MeshPart& source, const std::vector<CellBlock>& sides);

/// A serial mesh without unused points, repeated cells, or sides that mark nothing. It is sorted. `lost_sides` counts,
/// for each group, those that have a node which no cell has.
MeshPart clean_mesh(const Communicator& comm, MeshData data, std::vector<Index>& lost_sides);

bool repeats_a_corner(std::span<const Local> corners);

/// Turns cells of order 1 or 2 with repeated corners into the shapes that they stand for, where there is one.
void take_true_shapes(std::vector<CellBlock>& blocks);

/// Sets the dimension of space from the bounding box.
void set_bounds(MeshPart& mesh, const Vec3& low, const Vec3& high);

/// A point's place along the Hilbert curve through the mesh's bounding box.
Index curve_position(const MeshPart& mesh, const Vec3& x);

/// Brings the nodes and the cells into their order.
void sort_mesh(MeshPart& mesh);

/// The cells of a block in the order of their sorted corners.
std::vector<Local> cell_order(const CellBlock& block, Local nodes);

/// A cell's corners in ascending order, padded with the largest number.
std::array<Local, 8> sorted_corners(const CellBlock& block, Local cell);

/// Collective. Throws if a cell has no volume, or folds over.
void check_cells(const MeshPart& mesh);

}  // namespace milpa::detail
