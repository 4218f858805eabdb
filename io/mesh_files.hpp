#pragma once

#include <milpa/assembly/mesh.hpp>
#include <milpa/io/files.hpp>

namespace milpa {

/// What a mesh file leaves open.
struct MeshOptions {
  /// The cell array of a VTK or XDMF file that holds the groups. By default, one with a usual name
  /// such as "material".
  std::string group_array = {};
};

/// Reads and partitions a mesh. Of Gmsh and XDMF files, and of checkpoints, each rank reads a slab.
/// Other formats pass through rank 0 (docs/formats.md). Collective.
Mesh read_mesh(const Communicator& comm, const Path& path, const MeshOptions& options = {});

/// A mesh in any of the formats that one rank reads, as the file has it. Local.
MeshData read_mesh_data(const Path& path, const MeshOptions& options = {});

/// Writes a mesh with its groups: .xdmf for Milpa's own format, in parallel, or .msh or .vtu
/// through rank 0. Collective.
void write_mesh(const Path& path, const Mesh& mesh);

}  // namespace milpa
