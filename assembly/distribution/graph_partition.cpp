#include <algorithm>
#include <array>
#include <limits>

#include <metis.h>

#include <milpa/assembly/distribution/graph_partition.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/held_signal.hpp>

namespace milpa::detail {

std::vector<int> partition_graph(const Groups<Local>& neighbors, std::span<const Local> weights, int parts) {
  constexpr Index small_part = 200;  // vertices
  idx_t n = count(neighbors.starts) - 1;
  std::vector<int> part_of(n);
  for (idx_t i = 0; i < n; ++i) part_of[i] = static_cast<int>(Index{i} * std::min<idx_t>(parts, n) / n);
  // METIS divides by zero on one part, and prints complaints when parts have only a vertex or two.
  if (parts == 1 || n < 8 * Index{parts}) return part_of;
  if (neighbors.starts.back() > std::numeric_limits<idx_t>::max()) {
    fail(
        "the graph has {} edges, more than METIS's {}-bit indices hold; start from a coarser mesh and refine it, or "
        "use "
        "the linear partition",
        neighbors.starts.back(), 8 * sizeof(idx_t));
  }

  std::vector<idx_t> starts{0};
  std::vector<idx_t> adjacent;
  std::vector<idx_t> edge_weights;
  std::vector<idx_t> place(n, -1);
  for (idx_t i = 0; i < n; ++i) {
    for (const Local j : neighbors[i]) {
      if (j == i) continue;
      if (place[j] < starts.back()) {
        place[j] = count(adjacent);
        adjacent.push_back(j);
        edge_weights.push_back(0);
      }
      ++edge_weights[place[j]];
    }
    starts.push_back(count(adjacent));
  }
  if (adjacent.empty()) return part_of;

  std::vector<idx_t> vertex_weights(weights.begin(), weights.end());
  std::vector<idx_t> result(n);
  std::array<idx_t, METIS_NOPTIONS> options{};
  METIS_SetDefaultOptions(options.data());
  options[METIS_OPTION_SEED] = 1;
  options[METIS_OPTION_UFACTOR] = 10;  // 1% of imbalance
  // On a small graph the k-way method has too little to coarsen, and shreds the parts. Bisection does not, and there is
  // time to take the best of several tries.
  const bool small = n < small_part * parts;
  if (small) options[METIS_OPTION_NCUTS] = 8;
  idx_t constraints = 1;
  idx_t wanted = parts;
  idx_t cut = 0;
  const HeldSigterm held;
  const int status = (small ? METIS_PartGraphRecursive : METIS_PartGraphKway)(
      &n, &constraints, starts.data(), adjacent.data(), weights.empty() ? nullptr : vertex_weights.data(), nullptr,
      edge_weights.data(), &wanted, nullptr, nullptr, options.data(), &cut, result.data());
  if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
  const auto [low, high] = std::ranges::minmax(result);
  if (status != METIS_OK || low < 0 || high >= parts)
    fail<Error>("METIS failed to partition the graph (status {})", status);
  std::ranges::copy(result, part_of.begin());
  return part_of;
}

}  // namespace milpa::detail
