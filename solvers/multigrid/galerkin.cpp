// The coarse matrix R A P, with R = P^T, as sums of sparse rows (Gustavson, ACM Trans. Math.
// Software 4, 1978):
//     ra = sum over k of R_ik A_k,    rap = sum over j of ra_j P_j.
// The owner of row i first fetches the rows of A and of P that it lacks.
#include <cmath>

#include <milpa/solvers/multigrid/coarsening.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// The rows of A that a row of R needs lie apart, so they are asked for this many iterations early.
constexpr Index look_ahead = 8;

MILPA_INLINE inline void fetch_row(const BlockCsr& a, Local i) {
  if (i >= a.rows()) return;
  __builtin_prefetch(a.columns.data() + a.starts[i]);
  __builtin_prefetch(a.block(a.starts[i]));
  __builtin_prefetch(a.block(a.starts[i + 1]));
}

// The rows of R A P, one at a time, so that neither R A nor A P is ever stored. Each starts with
// its diagonal. `outer` has the rows of A for the externals of R, and `places` says which row of P
// each external column of A has.
BlockCsr triple_product(const BlockCsr& r, const BlockCsr& a, const BlockCsr& outer,
                        const BlockCsr& p, std::span<const Local> places, Local columns) {
  const Local n = a.rows();
  BlockCsr c;
  c.height = c.width = p.width;
  c.starts.reserve(r.rows() + 1);
  with_level_shape(p.height, p.width, [&](auto fine, auto coarse) {
    RowAccumulator ra(p.rows(), times(coarse, fine));
    RowAccumulator rap(columns, times(coarse, coarse));
    with_simd([&]() MILPA_INLINE {
      for (Local i = 0; i < r.rows(); ++i) {
        rap.at(i);
        for (Index k = r.starts[i]; k < r.starts[i + 1]; ++k) {
          if (k + look_ahead < r.starts.back()) fetch_row(a, r.columns[k + look_ahead]);
          const Local j = r.columns[k];
          ra.add_row(r.values.data() + k * coarse * fine, j < n ? a : outer, j < n ? j : j - n,
                     coarse, fine, fine);
        }
        ra.drain([&](Local j, const double* block) MILPA_INLINE {
          rap.add_row(block, p, j < n ? j : n + places[j - n], coarse, fine, coarse);
        });
        rap.flush(c);

        // The first sixteenth of the rows predicts the size of all. Half as much again is reserved.
        if (i != r.rows() / 16) continue;
        c.columns.reserve(c.columns.size() * 24);
        c.values.reserve(c.values.size() * 24);
      }
    });
  });
  return c;
}

// A column of P is zero where an aggregate has too few free entries for all modes. Its row gets a
// harmless diagonal.
void fill_empty_diagonals(const Communicator& comm, BlockCsr& a) {
  const auto for_diagonals = [&](const auto& visit) {
    for (Local i = 0; i < a.rows(); ++i) {
      for (int r = 0; r < a.height; ++r)
        visit(std::span(a.block(a.starts[i]) + Index{r} * a.height, a.height), r);
    }
  };
  double largest = 0;
  for_diagonals(
      [&](std::span<double> row, int r) { largest = std::max(largest, std::abs(row[r])); });
  largest = comm.max(largest);
  for_diagonals([&](std::span<double> row, int r) {
    if (std::ranges::count(row, 0.0) == a.height) row[r] = largest > 0 ? largest : 1;
  });
}

}  // namespace

// Each row of P goes to the owners of its columns.
Restriction restriction_of(const Grid& grid, Prolongation& prolongation) {
  const Communicator& comm = grid.comm();
  BlockCsr& p = prolongation.p;
  KeyedColumns columns(*prolongation.halo);
  Mail<Index> offered;
  for (Local i = 0; i < p.rows() && columns.size() > columns.owned(); ++i) {
    for (const Local j : p.row(i)) {
      if (j < columns.owned()) continue;
      std::vector<Index>& keys = offered[key_rank(columns.key(j))];
      if (keys.empty() || key_index(keys.back()) != i) keys.push_back(make_key(comm.rank(), i));
    }
  }
  const std::shared_ptr<Halo> halo = halo_of_offers(comm, grid.nodes(), std::move(offered));
  fetch_rows(*halo, p, columns);

  std::vector<Local> order;
  if (grid.reproducible) {
    std::vector<Index> ids = ids_of(std::span(grid.tags).first(grid.nodes()));
    ids.resize(p.rows());
    halo->update(ids.data());
    order = ascending_order(ids);
  }
  Restriction restriction{transposed(p, columns.size(), order), halo};
  restriction.r.keep_rows(columns.owned());
  p.keep_rows(grid.nodes());
  return restriction;
}

Grid galerkin_product(const Grid& grid, Prolongation& prolongation,
                      const Restriction& restriction) {
  KeyedColumns fine(*grid.halo);
  const BlockCsr outer = external_rows(*restriction.halo, grid.a, fine);
  std::vector<Index> keys;
  for (Local j = fine.owned(); j < fine.size(); ++j) keys.push_back(fine.key(j));
  const std::vector<Local> places = inverse(ascending_order(keys));
  std::ranges::sort(keys);

  KeyedColumns columns(*prolongation.halo);
  fetch_rows(*halo_of_keys(grid.comm(), grid.nodes(), keys), prolongation.p, columns);
  BlockCsr coarse =
      triple_product(restriction.r, grid.a, outer, prolongation.p, places, columns.size());
  prolongation.p.keep_rows(grid.nodes());
  fill_empty_diagonals(grid.comm(), coarse);

  auto halo = columns.finish(grid.comm(), coarse);
  prolongation.coarse_tags.resize(halo->owned() + halo->external());
  halo->update(prolongation.coarse_tags.data());
  return {std::move(coarse),
          std::move(halo),
          prolongation.modes,
          std::move(prolongation.coarse_near_null),
          std::move(prolongation.coarse_strands),
          grid.has_kinds,
          std::move(prolongation.coarse_tags),
          grid.reproducible};
}

}  // namespace milpa::detail
