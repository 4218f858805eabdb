#include <cmath>

#include <milpa/framework/sorting.hpp>
#include <milpa/solvers/coarsening.hpp>
#include <milpa/solvers/row_accumulator.hpp>

namespace milpa::detail {
namespace {

BlockCsr product(const BlockCsr& a, const BlockCsr& b, Local columns) {
  BlockCsr c;
  c.height = a.height;
  c.width = b.width;
  c.starts.reserve(a.rows() + 1);
  with_product_shape(a.height, a.width, b.width, [&](auto height, auto inner, auto width) {
    RowAccumulator row(columns, times(height, width));
    const auto multiply_rows = [&](Local stride, BlockCsr& out) {
      with_simd([&]() MILPA_INLINE {
        for (Local i = 0; i < a.rows(); i += stride) {
          for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            const double* left = a.values.data() + k * height * inner;
            const Index end = b.starts[a.columns[k] + 1];
            for (Index m = b.starts[a.columns[k]]; m < end; ++m) {
              add_block_product(left, b.values.data() + m * inner * width, row.at(b.columns[m]), height, inner, width);
            }
          }
          row.flush(out);
        }
      });
    };
    // A sample of the rows tells how much room to make.
    constexpr Local sample_stride = 101;
    BlockCsr sample;
    multiply_rows(sample_stride, sample);
    c.columns.reserve(sample.columns.size() * sample_stride * 5 / 4);
    c.values.reserve(c.columns.capacity() * c.area());
    multiply_rows(1, c);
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
  BlockCsr coarse = product(restriction, product(grid.a, prolongation.p, columns.size()), columns.size());
  return_rows(*prolongation.halo, coarse, columns);
  coarse = merge_returned(coarse, *prolongation.halo, columns.size());
  fill_empty_diagonals(grid.comm(), coarse);
  auto halo = columns.finish(grid.comm(), coarse);
  return {std::move(coarse), std::move(halo), prolongation.modes, std::move(prolongation.coarse_near_null)};
}

}  // namespace milpa::detail
