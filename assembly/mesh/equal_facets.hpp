#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// A facet of a cell. The block is -1 where there is no cell.
struct CellFacet {
  Local cell = 0;
  int block = -1, facet = 0;
};

/// What a vertex adds to the signature of a facet. That is the same from either side, and on any
/// rank.
inline std::uint64_t signature_of(const Node& corner) { return scramble(corner.vertex + 1); }

/// Calls `visit` for each facet, with all held cells that have it. Only those count whose anchor is
/// `wanted`.
void for_equal_facets(const MeshPart& mesh, std::span<const char> wanted,
                      const std::function<void(std::span<const CellFacet>)>& visit);

}  // namespace milpa::detail
