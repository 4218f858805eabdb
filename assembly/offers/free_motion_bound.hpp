#pragma once

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/matrix/additions.hpp>

namespace milpa::detail {

/// Collective. A bound on how many independent combinations of the modes, which have their
/// externals, a matrix annihilates on all bodies together. It looks at about this many rows of each
/// rank.
std::size_t most_free_motions(const Bodies& bodies, const DraftMatrix& a,
                              const std::vector<DistributedVector>& modes, Local rows);

}  // namespace milpa::detail
