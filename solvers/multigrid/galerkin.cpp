#include <cmath>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// R A P, a row at a time, so that neither R A nor A P is ever stored.
BlockCsr triple_product(const BlockCsr& r, const BlockCsr& a, const BlockCsr& p, Local columns) {
  BlockCsr c;
  c.height = c.width = p.width;
  with_level_shape(p.height, p.width, [&](auto fine, auto coarse) {
    RowAccumulator ra(p.rows(), times(coarse, fine));
    RowAccumulator rap(columns, times(coarse, coarse));
    with_simd([&]() MILPA_INLINE {
      for (Local i = 0; i < r.rows(); ++i) {
        for (Index k = r.starts[i]; k < r.starts[i + 1]; ++k)
          ra.add_row(r.values.data() + k * coarse * fine, a, r.columns[k], coarse, fine, fine);
        ra.drain([&](Local j, const double* block) MILPA_INLINE { rap.add_row(block, p, j, coarse, fine, coarse); });
        rap.flush(c);
        if (i != r.rows() / 16) continue;
        c.columns.reserve(c.columns.size() * 24);
        c.values.reserve(c.values.size() * 24);
      }
    });
  });
  return c;
}

// Adds to each owned row the parts that other ranks computed, which follow the rows of the externals.
BlockCsr merge_returned(const BlockCsr& c, const Halo& halo, Local columns) {
  const Local first_returned = halo.owned() + halo.external();
  const auto parts = group_by<Local>(halo.owned(), [&](const auto& emit) {
    for (Local i = 0; i < halo.owned(); ++i) emit(i, i);
    for (Local k = 0; k < count(halo.sent()); ++k) emit(halo.sent()[k], first_returned + k);
  });
  BlockCsr merged;
  merged.height = merged.width = c.height;
  merged.columns.reserve(c.columns.size() + halo.owned());
  merged.values.reserve(merged.columns.capacity() * c.area());
  RowAccumulator row(columns, c.area());
  for (Local i = 0; i < halo.owned(); ++i) {
    row.at(i);  // the diagonal comes first
    for (const Local part : parts[i]) {
      for (Index k = c.starts[part]; k < c.starts[part + 1]; ++k) {
        double* sum = row.at(c.columns[k]);
        for (int e = 0; e < c.area(); ++e) sum[e] += c.block(k)[e];
      }
    }
    row.flush(merged);
  }
  return merged;
}

// A column of P is zero where an aggregate has too few free entries for all modes. Its row gets a harmless diagonal.
void fill_empty_diagonals(const Communicator& comm, BlockCsr& a) {
  const auto for_diagonals = [&](const auto& visit) {
    for (Local i = 0; i < a.rows(); ++i) {
      for (int r = 0; r < a.height; ++r) visit(a.block(a.starts[i])[r * a.height + r]);
    }
  };
  double largest = 0;
  for_diagonals([&](double d) { largest = std::max(largest, std::abs(d)); });
  largest = comm.max(largest);
  for_diagonals([&](double& d) {
    if (d == 0) d = largest > 0 ? largest : 1;
  });
}

}  // namespace

Grid galerkin_product(const Grid& grid, Prolongation& prolongation, const BlockCsr& restriction) {
  KeyedColumns columns(*prolongation.halo);
  fetch_rows(*grid.halo, prolongation.p, columns);
  BlockCsr coarse = triple_product(restriction, grid.a, prolongation.p, columns.size());
  return_rows(*prolongation.halo, coarse, columns);
  coarse = merge_returned(coarse, *prolongation.halo, columns.size());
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
