#pragma once

#include <milpa/framework/error.hpp>
#include <milpa/io/files.hpp>

namespace milpa::detail {

/// Meshes come first, up to `xdmf`.
enum class Format {
  gmsh,
  abaqus,
  triangle,
  medit,
  vtk,
  vtu,
  nastran,
  exodus,
  med,
  xdmf,
  market,
  boeing,
  aztec,
  hdf5,
  problem
};

/// By a signature at the file's start, else by its extension. Throws if neither tells.
Format format_of(const Path& path);

/// Whether the file has HDF5's signature, at its start or after a user block.
bool is_hdf5(const Path& path);

/// MED, Exodus, or else `hdf5`.
Format format_of_hdf5(const Path& path);

/// Whether an HDF5 file is a mesh of Milpa's, rather than a checkpoint.
bool is_mesh_file(const Path& path);

/// Runs `work`, and puts the file's name before the message of any InputError that lacks it.
template <class Work>
auto in_file(const Path& path, const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    if (std::string_view(error.what()).starts_with(path.string())) throw;
    throw InputError(path.string() + ": " + error.what());
  }
}

}  // namespace milpa::detail
