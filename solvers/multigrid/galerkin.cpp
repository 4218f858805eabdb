// The coarse matrix R A P, with R = P^T, as sums of sparse rows (Gustavson, ACM Trans. Math.
// Software 4, 1978):
//     ra = sum over k of R_ik A_k,    rap = sum over j of ra_j P_j.
// A rank sums over its own rows k of A. What it finds for another rank's coarse row i, it sends
// there.
#include <cmath>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// The rows of A that a row of R needs lie apart, so they are asked for this many iterations early.
constexpr Index look_ahead = 8;

MILPA_INLINE inline void fetch_row(const BlockCsr& a, Local i) {
  __builtin_prefetch(a.columns.data() + a.starts[i]);
  __builtin_prefetch(a.block(a.starts[i]));
  __builtin_prefetch(a.block(a.starts[i + 1]));
}

// The rows of R A P from `first` to `last`, one at a time, so that neither R A nor A P is ever
// stored. Each starts with its diagonal, and gains the rows of `extra` that `parts` lists for it.
BlockCsr triple_product(const BlockCsr& r, const BlockCsr& a, const BlockCsr& p, Local columns,
                        Local first, Local last, const BlockCsr& extra,
                        const Groups<Local>* parts) {
  BlockCsr c;
  c.height = c.width = p.width;
  c.starts.reserve(last - first + 1);
  with_level_shape(p.height, p.width, [&](auto fine, auto coarse) {
    RowAccumulator ra(p.rows(), times(coarse, fine));
    RowAccumulator rap(columns, times(coarse, coarse));
    with_simd([&]() MILPA_INLINE {
      for (Local i = first; i < last; ++i) {
        rap.at(i);
        for (Index k = r.starts[i]; k < r.starts[i + 1]; ++k) {
          if (k + look_ahead < r.starts.back()) fetch_row(a, r.columns[k + look_ahead]);
          ra.add_row(r.values.data() + k * coarse * fine, a, r.columns[k], coarse, fine, fine);
        }
        ra.drain([&](Local j, const double* block)
                     MILPA_INLINE { rap.add_row(block, p, j, coarse, fine, coarse); });
        for (const Local part : parts != nullptr ? (*parts)[i] : std::span<const Local>{}) {
          for (Index k = extra.starts[part]; k < extra.starts[part + 1]; ++k) {
            double* sum = rap.at(extra.columns[k]);
            for (int e = 0; e < coarse * coarse; ++e) sum[e] += extra.block(k)[e];
          }
        }
        rap.flush(c);

        // The first sixteenth of the rows predicts the size of all. Half as much again is reserved.
        if (i - first != (last - first) / 16) continue;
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

Grid galerkin_product(const Grid& grid, Prolongation& prolongation, const BlockCsr& restriction) {
  KeyedColumns columns(*prolongation.halo);
  fetch_rows(*grid.halo, prolongation.p, columns);

  // First the parts of other ranks' rows, which their owners add to their own.
  const Halo& coarse_halo = *prolongation.halo;
  const Local owned = coarse_halo.owned();
  const BlockCsr returned =
      return_rows(coarse_halo,
                  triple_product(restriction, grid.a, prolongation.p, columns.size(), owned,
                                 restriction.rows(), {}, nullptr),
                  columns);
  const auto parts = group_by<Local>(owned, [&](const auto& emit) {
    for (Local k = 0; k < count(coarse_halo.sent()); ++k) emit(coarse_halo.sent()[k], k);
  });

  BlockCsr coarse = triple_product(restriction, grid.a, prolongation.p, columns.size(), 0, owned,
                                   returned, &parts);
  fill_empty_diagonals(grid.comm(), coarse);

  auto halo = columns.finish(grid.comm(), coarse);
  Buffer<Local>& kinds = prolongation.coarse_kinds;
  if (grid.has_kinds) {
    kinds.resize(halo->owned() + halo->external());
    halo->update(kinds.data());
  }
  return {std::move(coarse),
          std::move(halo),
          prolongation.modes,
          std::move(prolongation.coarse_near_null),
          std::move(prolongation.coarse_strands),
          grid.has_kinds,
          std::move(kinds)};
}

}  // namespace milpa::detail
