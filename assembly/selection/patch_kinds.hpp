#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// The patches of terms that are not on plain cells or facets.

namespace milpa::detail {

/// Local. From patches of cells to one for each of their facets.
std::vector<Patch> around_cells(const MeshPart& mesh, const std::vector<Patch>& of_cells);

/// Collective. For each position that lies in a held cell, a patch. All ranks give the same ones.
/// Throws if one lies outside the mesh.
std::vector<Patch> patches_at(const MeshPart& mesh, std::span<const Vec3> positions);

/// Local. Splits patches of facets until each is alike in every mesh of facets that has it, and
/// notes its cells there.
std::vector<Patch> linked_to_children(const MeshPart& mesh, std::vector<Patch> patches);

}  // namespace milpa::detail
