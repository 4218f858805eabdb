// Row i of B W G is the sum over j of b_ij w_j G_j (Gustavson, ACM Trans. Math. Software 4, 1978).
// The rows G_j of other ranks are fetched first.
#include <algorithm>
#include <cmath>

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/matrix/rectangular_data.hpp>
#include <milpa/solvers/coupled/sparse_sum.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// A row of G that is longer than this would make the product dense, and adds only to its diagonal.
constexpr Local longest_factor_row = 300;

const Halo& entry_halo(const IndexMap& map) { return *Layout::of(map).entry_halo; }

// Collective. W G, with a row for each column of B, and with the columns of `columns`.
BlockCsr weighted_rows(const RectangularMatrix& b, const DistributedVector& weights, BlockCsr g,
                       KeyedColumns& columns) {
  for (Local j = 0; j < g.rows(); ++j) {
    for (Index k = g.starts[j]; k < g.starts[j + 1]; ++k) g.values[k] *= weights[j];
  }
  fetch_rows(entry_halo(RectangularData::of(b).wide.map()), g, columns);
  return g;
}

double entry_in(const BlockCsr& a, Local i, Local j) {
  const auto place = std::ranges::find(a.row(i), j) - a.row(i).begin();
  return place < count(a.row(i)) ? a.values[a.starts[i] + place] : 0;
}

}  // namespace

SparseSum::SparseSum(const IndexMap& map) : map_(map), columns_(map.comm().rank(), map.size()) {
  for (Local i = 0; i < map.size(); ++i) {
    rows_.push(i, 0);
    rows_.end_row();
  }
}

// The rows have the local columns of `wide`, and get those of the sum.
void SparseSum::take_columns(const IndexMap& wide, BlockCsr& rows) {
  const KeyedColumns theirs(entry_halo(wide));
  for (Local& j : rows.columns) j = j < map_.size() ? j : columns_.insert(theirs.key(j));
}

template <class AddTerm>
void SparseSum::add_rows(const AddTerm& add_term) {
  constexpr Fixed<1> one;
  constexpr double factor = 1;
  BlockCsr sum;
  RowAccumulator row(columns_.size(), one);
  for (Local i = 0; i < rows_.rows(); ++i) {
    row.add_row(&factor, rows_, i, one, one, one);
    add_term(i, row);
    row.flush(sum);
  }
  rows_ = std::move(sum);
}

void SparseSum::add(const Matrix& a) {
  BlockCsr term = scalar_rows(a);
  take_columns(a.map(), term);
  add_rows([&](Local i, auto& row) {
    for (Index k = term.starts[i]; k < term.starts[i + 1]; ++k) {
      if (term.values[k] != 0) *row.at(term.columns[k]) += term.values[k];
    }
  });
}

void SparseSum::add_diagonal(const DistributedVector& diagonal) {
  for (Local i = 0; i < rows_.rows(); ++i) rows_.values[rows_.starts[i]] += diagonal[i];
}

void SparseSum::add_product(const RectangularMatrix& b, const DistributedVector& weights,
                            const RectangularMatrix& g) {
  BlockCsr own = RectangularData::of(g).rows;
  take_columns(RectangularData::of(g).wide.map(), own);
  const BlockCsr right = weighted_rows(b, weights, std::move(own), columns_);
  const BlockCsr& left = RectangularData::of(b).rows;

  add_rows([&](Local i, auto& row) {
    constexpr Fixed<1> one;
    for (Index k = left.starts[i]; k < left.starts[i + 1]; ++k) {
      const Local j = left.columns[k];
      if (count(right.row(j)) <= longest_factor_row) {
        row.add_row(&left.values[k], right, j, one, one, one);
      } else {
        *row.at(i) += left.values[k] * entry_in(right, j, i);
      }
    }
  });
}

Matrix SparseSum::matrix(double shift) const {
  const Communicator& comm = map_.comm();
  BlockCsr rows = rows_;
  const auto [trace] = Summation(comm, true).over(rows.rows(), [&rows, shift](Local i) {
    return std::array{rows.values[rows.starts[i]] *= 1 + shift};
  });
  const double mean = trace / static_cast<double>(std::max<Index>(map_.global_size(), 1));
  for (Local i = 0; i < rows.rows(); ++i) {
    const std::span values(rows.block(rows.starts[i]), rows.row(i).size());
    if (std::ranges::count(values, 0.0) == count(values)) values[0] = mean != 0 ? mean : 1;
  }

  KeyedColumns columns = columns_;
  const std::shared_ptr<Halo> halo = columns.finish(comm, rows);
  std::vector<Index> global(columns.size());
  for (Local i = 0; i < map_.size(); ++i) global[i] = map_.global_entry(i);
  halo->update(global.data());
  return matrix_of_entries(map_, rows, global);
}

DistributedVector diagonal_of_product(const RectangularMatrix& b, const DistributedVector& weights,
                                      const RectangularMatrix& g) {
  KeyedColumns columns(entry_halo(RectangularData::of(g).wide.map()));
  const BlockCsr right = weighted_rows(b, weights, RectangularData::of(g).rows, columns);
  const BlockCsr& left = RectangularData::of(b).rows;

  DistributedVector diagonal(b.row_map());
  for (Local i = 0; i < left.rows(); ++i) {
    for (Index k = left.starts[i]; k < left.starts[i + 1]; ++k)
      diagonal[i] += left.values[k] * entry_in(right, left.columns[k], i);
  }
  return diagonal;
}

}  // namespace milpa::detail
