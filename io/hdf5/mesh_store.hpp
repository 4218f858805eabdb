#pragma once

#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// Collective. Adds the group /mesh.
void store_mesh(Hdf5Writer& file, const MeshPart& mesh);

/// Collective. Each rank reads a slab. On as many ranks as wrote it, the mesh gets its old
/// partition back; on others it is cut along the space-filling curve, so that no rank ever holds
/// all of it.
Mesh load_mesh(const Hdf5Reader& file);

}  // namespace milpa::detail
