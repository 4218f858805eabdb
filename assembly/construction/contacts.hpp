#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. A point at which an outer facet lies on another one, though they share no cell. With
/// the body of each corner node, only facets of different bodies count, and so does a corner that
/// touches.
std::optional<Vec3> find_contact(const MeshPart& mesh, std::span<const Index> body_of_node = {});

}  // namespace milpa::detail
