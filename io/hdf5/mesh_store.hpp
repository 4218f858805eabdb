#pragma once

#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/io/hdf5/hdf5_file.hpp>

namespace milpa::detail {

/// Where a file has each of its meshes, counted from 0.
inline std::string group_of_mesh(int number) {
  return number == 0 ? "mesh" : "mesh_" + std::to_string(number);
}

/// Collective. Adds such a group.
void store_mesh(Hdf5Writer& file, const MeshPart& mesh, int number = 0);

/// Collective. Each rank reads a slab. On as many ranks as wrote it, the mesh gets its old
/// partition back; on others it is cut along the space-filling curve, so that no rank ever holds
/// all of it.
Mesh load_mesh(const Hdf5Reader& file, int number = 0);

}  // namespace milpa::detail
