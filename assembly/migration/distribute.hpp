#pragma once

#include <limits>

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. From parts that together hold each cell and each side once, and whose nodes name
/// their owners, to the parts of a Mesh.
MeshPart distribute_part(MeshPart part);
inline Mesh distribute(MeshPart part) { return MeshPart::wrap(distribute_part(std::move(part))); }

/// For each rank and block, the cells that go there.
using Routes = std::map<int, std::vector<std::vector<Local>>>;

/// Each cell goes to the owners of its corners.
Routes routes_to_owners(const std::vector<CellBlock>& blocks, std::span<const int> owners);

/// Collective. Replaces the cells by those that arrive. Their nodes are known by `keys`, and come
/// out as places in the ascending list of keys that is returned.
std::vector<Index> migrate(const Communicator& comm, std::vector<CellBlock>& blocks,
                           std::span<const Index> keys, Routes routes);

/// Collective. Each counts once.
Index count_cells(const MeshPart& mesh);

/// The sides that this rank owns.
std::vector<CellBlock> owned_sides(const MeshPart& mesh);

/// The cells and sides that this rank owns, as `distribute` takes them.
MeshPart owned_part(const MeshPart& mesh);

}  // namespace milpa::detail
