#pragma once

#include <milpa/assembly/mesh.hpp>
#include <milpa/io/files.hpp>

namespace milpa {

/// Reads and partitions a mesh. Rank 0 reads Gmsh, Abaqus, Triangle, TetGen, Medit, VTK and VTU files. All ranks read
/// Milpa's own XDMF and HDF5 files, and the mesh in a checkpoint, each a slab. Collective.
Mesh read_mesh(const Communicator& comm, const Path& path);

/// A mesh in any of the formats that one rank reads, as the file has it. Local.
MeshData read_mesh_data(const Path& path);

/// Writes a mesh with its groups: .xdmf for Milpa's own format, in parallel, or .msh or .vtu through rank 0.
/// Collective.
void write_mesh(const Path& path, const Mesh& mesh);

}  // namespace milpa
