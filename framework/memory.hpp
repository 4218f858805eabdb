#pragma once

#include <string>

#include <milpa/framework/communicator.hpp>

namespace milpa {

/// Throws InputError unless each host has room for the further `bytes` that each of its ranks asks
/// for. It heeds the limits of cgroups, which schedulers set, and `ulimit -v`. The message starts
/// with `what`. Collective.
void require_memory(const Communicator& comm, double bytes, const std::string& what);

}  // namespace milpa
