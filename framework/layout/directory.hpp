#pragma once

#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// Collective. The rank that has each external index in its update set. Throws if an index has no
/// owner, or two.
std::vector<int> look_up_owners(const Communicator& comm, std::span<const Index> update,
                                std::span<const Index> external);

}  // namespace milpa::detail
