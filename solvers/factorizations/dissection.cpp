// Nested dissection (George, SIAM J. Numer. Anal. 10, 1973) by METIS, on the graph of the matrix's
// blocks: a separator's unknowns come after those of the two halves, so no fill joins the halves.
#include <cmath>
#include <numeric>

#include <metis.h>

#include <milpa/framework/core/borrowed_rand.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/held_signal.hpp>
#include <milpa/solvers/factorizations/dissection.hpp>

namespace milpa::detail {
namespace {

constexpr Index always_dissected = 2'000'000;

// On small graphs, and on moderate ones as sparse as a 2D grid, dissection takes longer than the
// fill that it saves.
bool worth_dissecting(Index unknowns, Index nonzeros) {
  const bool like_a_plane = nonzeros < 6 * unknowns;
  return unknowns >= (like_a_plane ? always_dissected : 5'000);
}

// The operations of the factorization grow like the cube of the widest front. Below this many for
// each edge, minimum degree loses less time than METIS takes.
constexpr double work_worth_dissecting = 8000;

// The most vertices at one distance from the start, in a breadth-first search.
double widest_front(std::span<const idx_t> starts, std::span<const idx_t> neighbors) {
  std::vector<char> is_reached(starts.size() - 1, 0);
  std::size_t widest = 0;
  std::vector<idx_t> front;
  std::vector<idx_t> next;
  for (idx_t root = 0; root < count(is_reached); ++root) {
    if (std::exchange(is_reached[root], 1) != 0) continue;
    for (front = {root}; !front.empty(); front.swap(next)) {
      widest = std::max(widest, front.size());
      next.clear();
      for (const idx_t i : front) {
        for (idx_t k = starts[i]; k < starts[i + 1]; ++k) {
          if (std::exchange(is_reached[neighbors[k]], 1) == 0) next.push_back(neighbors[k]);
        }
      }
    }
  }
  return static_cast<double>(widest);
}

struct Edge {
  Local from, to;
};

}  // namespace

std::vector<int> dissection_order(const Matrix& a) {
  const IndexMap& map = a.map();
  const Communicator& comm = map.comm();
  const int size = std::max(map.block_size(), 1);
  constexpr Index most_edges = 1'000'000'000;  // METIS counts both ends of each in 32 bits
  if (!worth_dissecting(map.global_size(), a.nonzeros()) || a.nonzeros() / size / size > most_edges)
    return {};

  const BlockCsr rows = local_rows(a);
  const Halo& halo = map.block_size() == 0 ? *Layout::of(map).entry_halo : *Layout::of(map).halo;
  std::vector<Local> number(rows.rows() + halo.external());
  std::iota(number.begin(), number.end(), static_cast<Local>(comm.sum_before(rows.rows())));
  halo.update(number.data());
  std::vector<Edge> edges;
  reserve_large(edges, rows.columns.size());
  for (Local i = 0; i < rows.rows(); ++i) {
    for (const Local j : rows.row(i)) {
      if (j != i) edges.push_back({number[i], number[j]});
    }
  }
  edges = comm.gather(std::move(edges));

  std::vector<int> order;
  comm.together([&] {
    if (comm.rank() != 0 || edges.empty()) return;
    auto n = static_cast<idx_t>(map.global_size() / size);

    // METIS takes an undirected graph, with each neighbour listed once.
    const auto both_ways = group_by<Local>(n, [&](const auto& emit) {
      for (const auto& [from, to] : edges) {
        emit(from, to);
        emit(to, from);
      }
    });
    discard(edges);
    std::vector<idx_t> starts{0};
    std::vector<idx_t> neighbors;
    std::vector<idx_t> seen_by(n, -1);
    for (idx_t i = 0; i < n; ++i) {
      for (const Local j : both_ways[i]) {
        if (std::exchange(seen_by[j], i) != i) neighbors.push_back(j);
      }
      starts.push_back(count(neighbors));
    }

    const double work = std::pow(size * widest_front(starts, neighbors), 3);
    if (work < work_worth_dissecting * count(neighbors) && n < always_dissected) return;

    std::array<idx_t, METIS_NOPTIONS> options{};
    METIS_SetDefaultOptions(options.data());
    options[METIS_OPTION_PFACTOR] = 200;  // a vertex with 20 times the mean degree goes last
    std::vector<idx_t> eliminated(n);
    std::vector<idx_t> place(n);
    const HeldSigterm held;
    const BorrowedRand borrowed;
    if (METIS_NodeND(&n, starts.data(), neighbors.data(), nullptr, options.data(),
                     eliminated.data(), place.data()) != METIS_OK)
      return;

    for (const idx_t block : place) {
      for (int c = 1; c <= size; ++c) order.push_back(static_cast<int>(block * size + c));
    }
  });
  return order;
}

}  // namespace milpa::detail
