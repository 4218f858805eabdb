#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. Words for the first way in which two meshes differ, on any partitions. Empty if they have the same
/// nodes in the same order, to within rounding, the same cells, and if asked, the same groups.
std::string mesh_difference(const MeshPart& saved, const MeshPart& present, bool with_groups);

}  // namespace milpa::detail
