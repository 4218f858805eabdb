#pragma once

#include <optional>

#include <milpa/assembly/space.hpp>

namespace milpa {

/// The number of connected pieces of a space's mesh. Cells that share a node are connected.
/// Collective.
int count_bodies(const Space& space);

/// A point at which two of those pieces touch, if there is one. Nothing passes between them there,
/// unless the mesh is `merged`. With several bodies, the mesh's outer facets pass through rank 0.
/// Collective.
std::optional<Vec3> touching_bodies(const Space& space);

}  // namespace milpa
