#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Collective. Words for the first way in which two meshes differ, on any partitions. Empty if they
/// have the same nodes in the same order, to within rounding, the same cells, and if asked, the
/// same groups.
std::string mesh_difference(const MeshPart& saved, const MeshPart& present, bool with_groups);

/// Collective. A hash of its nodes, cells and groups, which no partition affects.
Index mesh_fingerprint(const MeshPart& mesh);

/// Collective. The sum of all ranks' hashes, cut to 40 bits so that it cannot overflow.
inline Index total_of(const Communicator& comm, std::uint64_t hashes) {
  constexpr Index modulus = Index{1} << 40;
  return comm.sum(static_cast<Index>(hashes % modulus)) % modulus;
}

}  // namespace milpa::detail
