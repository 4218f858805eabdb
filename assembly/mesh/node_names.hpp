#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. The name of each of a rank's nodes. A mesh without trees is a first mesh.
std::vector<NodeName> names_of_nodes(const MeshPart& mesh);

/// The name of the middle of some of a cell's corners, which have one bit each in `chosen`.
NodeName name_between(std::span<const NodeName> names, std::span<const Local> corners,
                      unsigned chosen);

/// How often a cell of the first mesh was split to make this one.
inline int level_of(std::span<const NodeName> names, std::span<const Local> corners) {
  Index level = 0;
  for (const Local corner : corners) level = std::max(level, names[corner].level);
  return static_cast<int>(level);
}

/// A hash as a key that is not negative.
inline Index as_key(std::uint64_t hash) { return static_cast<Index>(scramble(hash) >> 1U); }

/// What a corner adds to the hash of a point between several, of which it has this weight.
inline std::uint64_t share_in_hash(Index name, std::uint64_t weight = 0) {
  return scramble(scramble(name + 1) + weight);
}

}  // namespace milpa::detail
