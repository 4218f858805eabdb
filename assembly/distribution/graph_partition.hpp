#pragma once

#include <span>
#include <vector>

#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {

/// The part of each vertex of a graph. `neighbors` lists both ends of each edge; an edge listed several times weighs as
/// much more. `weights` may be empty. With fewer vertices than parts, some parts stay empty.
std::vector<int> partition_graph(const Groups<Local>& neighbors, std::span<const Local> weights, int parts);

}  // namespace milpa::detail
