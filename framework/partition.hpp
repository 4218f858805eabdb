#pragma once

#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa {

/// This rank's share of the indices 0 to n - 1: a contiguous range, one longer on the first n mod P
/// ranks. Local.
std::vector<Index> linear_partition(const Communicator& comm, Index n);

/// This rank's share of a cubic grid of n points, numbered x first, cut into boxes. The number of
/// ranks must be a power of two and n a cube. Local.
std::vector<Index> box_partition(const Communicator& comm, Index n);

}  // namespace milpa
