#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// Collective. Adds the group /mesh.
void store_mesh(Hdf5Writer& file, const MeshPart& mesh);

/// Collective. Each rank reads a slab. On as many ranks as wrote it, the mesh gets its old partition back; on others it
/// is cut along the space-filling curve, so that no rank ever holds all of it.
Mesh load_mesh(const Hdf5Reader& file);

/// Collective. The whole mesh on rank 0.
MeshData gather_mesh(const MeshPart& mesh);

/// Collective. This rank's slab of a block's cells, in an order that no partition affects. `append(cell, out)` appends
/// the same number of indices for each cell.
std::vector<Index> sorted_cells(const MeshPart& mesh, const CellBlock& block,
                                const std::function<void(Local, std::vector<Index>&)>& append);

}  // namespace milpa::detail
