#pragma once

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// Collective. Whether each host has room for the further bytes that its ranks ask for, within any
/// cgroup's limit.
bool fits_in_memory(const Communicator& comm, double bytes);

}  // namespace milpa::detail
