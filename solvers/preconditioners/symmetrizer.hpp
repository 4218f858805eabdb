#pragma once

#include <optional>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa::detail {

/// Collective. The only row weights that can make a matrix symmetric, up to a factor for each
/// connected part; nothing if it is plain that none do. `rows` are its scalar rows.
std::optional<DistributedVector> propose_symmetrizer(const BlockCsr& rows,
                                                     DistributedVector diagonal);

}  // namespace milpa::detail
