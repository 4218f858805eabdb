#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// The two ways to change some cells of a mesh. All is collective.
namespace milpa::detail {

/// For simplices, which stay conforming.
Mesh bisected(const MeshPart& mesh, const MeshPart::Flags& marked,
              const std::vector<TrueSurface>& surfaces);
Mesh with_bisections_undone(const MeshPart& mesh, const MeshPart::Flags& marked);

/// For other shapes, which get hanging nodes. `step` is 1 to split the cells, and -1 to join them.
Mesh with_trees_changed(const MeshPart& mesh, const MeshPart::Flags& marked, int step,
                        const std::vector<TrueSurface>& surfaces);

}  // namespace milpa::detail
