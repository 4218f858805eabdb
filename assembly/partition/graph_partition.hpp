#pragma once

#include <span>
#include <vector>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/parallel/slabs.hpp>

namespace milpa::detail {

/// The part of each vertex of a graph. `neighbors` lists both ends of each edge; an edge listed
/// several times weighs as much more. `weights` may be empty. With fewer vertices than parts, some
/// parts stay empty.
std::vector<int> partition_graph(const Groups<Local>& neighbors, std::span<const Local> weights,
                                 int parts);

/// How many nodes or rows make a cluster, so that the graph of the clusters stays small whatever
/// their number. It is 1 if they are so few themselves.
Index cluster_size(Index vertices, int ranks);

/// Collective. The rank of every cluster. Each rank gives the weights of its slab of them, and any
/// edges that it knows.
std::vector<int> partition_clusters(const Communicator& comm, const Slabs& clusters,
                                    const Groups<Local>& neighbors, std::vector<Local> weights);

}  // namespace milpa::detail
