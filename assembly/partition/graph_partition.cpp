// Graph partitioning: parts of equal weight, such that the edges between them weigh little. METIS
// coarsens the graph, cuts the coarsest, and improves the cut on the way back (Karypis and Kumar,
// SIAM J. Sci. Comput. 20, 1998). It runs on one rank, so a large graph comes to it as clusters.
#include <algorithm>
#include <array>
#include <limits>
#include <numeric>

#include <metis.h>

#include <milpa/assembly/partition/graph_partition.hpp>
#include <milpa/framework/core/borrowed_rand.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/held_signal.hpp>

namespace milpa::detail {
namespace {

struct GraphEdge {
  Local from, to, weight = 1;
};

// Each edge once, with the sum of its weights. `edge_of(from, item)` reads an item of the lists.
template <class Item, class EdgeOf>
std::vector<GraphEdge> distinct_edges(const Groups<Item>& lists, const EdgeOf& edge_of) {
  std::vector<GraphEdge> edges;
  std::vector<Index> place(lists.starts.size() - 1, -1);
  for (Local from = 0; from < count(place); ++from) {
    const Index first = std::ssize(edges);
    for (const Item& item : lists[from]) {
      const GraphEdge edge = edge_of(from, item);
      if (edge.to == from) continue;
      if (place[edge.to] < first) {
        place[edge.to] = std::ssize(edges);
        edges.push_back({from, edge.to, 0});
      }
      edges[place[edge.to]].weight += edge.weight;
    }
  }
  return edges;
}

std::vector<GraphEdge> distinct_edges(const Groups<Local>& neighbors) {
  return distinct_edges(neighbors, [](Local from, Local to) { return GraphEdge{from, to}; });
}

// METIS adds up all weights in its own integers, and doubles the sum. Only their ratios matter.
void shrink_to_fit_sum(std::vector<idx_t>& weights) {
  constexpr Index largest_sum = std::numeric_limits<idx_t>::max() / 4;
  const auto divisor = static_cast<idx_t>(
      std::accumulate(weights.begin(), weights.end(), Index{0}) / largest_sum + 1);
  for (idx_t& weight : weights) weight = weight / divisor + (weight % divisor > 0 ? 1 : 0);
}

// The edges ascend by their first vertex.
std::vector<int> call_metis(idx_t n, const std::vector<GraphEdge>& edges,
                            std::span<const Local> weights, int parts) {
  constexpr Index small_part = 200;  // vertices
  std::vector<int> part_of(n);
  for (idx_t i = 0; i < n; ++i)
    part_of[i] = static_cast<int>(Index{i} * std::min<idx_t>(parts, n) / n);
  // METIS divides by zero on one part, and prints complaints when parts have only a vertex or two.
  if (parts == 1 || n < 8 * Index{parts}) return part_of;
  if (std::ssize(edges) > std::numeric_limits<idx_t>::max()) {
    fail("the graph has {} edges, more than METIS's {}-bit indices hold; use the linear partition",
         edges.size(), 8 * sizeof(idx_t));
  }

  std::vector<idx_t> starts(n + 1, 0);
  std::vector<idx_t> adjacent;
  std::vector<idx_t> edge_weights;
  for (const GraphEdge& edge : edges) {
    ++starts[edge.from + 1];
    adjacent.push_back(edge.to);
    edge_weights.push_back(edge.weight);
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  if (adjacent.empty()) return part_of;

  std::vector<idx_t> vertex_weights(weights.begin(), weights.end());
  shrink_to_fit_sum(vertex_weights);
  shrink_to_fit_sum(edge_weights);

  std::vector<idx_t> result(n);
  std::array<idx_t, METIS_NOPTIONS> options{};
  METIS_SetDefaultOptions(options.data());
  options[METIS_OPTION_SEED] = 1;
  options[METIS_OPTION_UFACTOR] = 10;  // 1% of imbalance
  // On a small graph the k-way method has too little to coarsen, and shreds the parts. Bisection
  // does not, and there is time to take the best of several tries.
  const bool small = n < small_part * parts;
  constexpr int tries_on_a_small_graph = 8;  // METIS keeps the least cut
  if (small) options[METIS_OPTION_NCUTS] = tries_on_a_small_graph;

  idx_t constraints = 1;
  idx_t wanted = parts;
  idx_t cut = 0;
  const HeldSigterm held;
  const BorrowedRand borrowed;
  const int status = (small ? METIS_PartGraphRecursive : METIS_PartGraphKway)(
      &n, &constraints, starts.data(), adjacent.data(),
      weights.empty() ? nullptr : vertex_weights.data(), nullptr, edge_weights.data(), &wanted,
      nullptr, nullptr, options.data(), &cut, result.data());
  if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
  const auto [low, high] = std::ranges::minmax(result);
  if (status != METIS_OK || low < 0 || high >= parts)
    fail<Error>("METIS failed to partition the graph (status {})", status);
  std::ranges::copy(result, part_of.begin());
  return part_of;
}

}  // namespace

std::vector<int> partition_graph(const Groups<Local>& neighbors, std::span<const Local> weights,
                                 int parts) {
  return call_metis(count(neighbors.starts) - 1, distinct_edges(neighbors), weights, parts);
}

Index cluster_size(Index vertices, int ranks) {
  // METIS takes a few hundredths of a second for the first term. The second lets it balance the
  // ranks to 1%.
  const Index most_clusters = 40000 + 200 * Index{ranks};
  constexpr Index least_size = 4;  // fewer nodes cannot tell where the curve jumps
  return vertices <= most_clusters ? 1 : std::max(least_size, vertices / most_clusters + 1);
}

// Many ranks may know one edge. So they first meet at its cluster's holder, and rank 0 gets each
// only once.
std::vector<int> partition_clusters(const Communicator& comm, const Slabs& clusters,
                                    const Groups<Local>& neighbors, std::vector<Local> weights) {
  Mail<GraphEdge> mail;
  for (const GraphEdge& edge : distinct_edges(neighbors))
    mail[clusters.holder(edge.from)].push_back(edge);
  mail = comm.exchange(std::move(mail));

  const auto lists = group_by<GraphEdge>(clusters.total(), [&](const auto& emit) {
    for (const auto& [rank, edges] : mail) {
      for (const GraphEdge& edge : edges) emit(edge.from, edge);
    }
  });
  const std::vector<GraphEdge> edges = comm.gather(
      distinct_edges(lists, [](Local /*from*/, const GraphEdge& edge) { return edge; }));
  weights = comm.gather(std::move(weights));

  std::vector<int> parts;
  comm.together([&] {
    if (comm.rank() == 0) parts = call_metis(count(weights), edges, weights, comm.size());
  });
  comm.broadcast(parts);
  return parts;
}

}  // namespace milpa::detail
