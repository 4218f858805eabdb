// Aztec's scalings, L A R. With s the diagonal of A, or the sums of the magnitudes in its rows, the
// one-sided ones have L = 1 / s and R = I, and the symmetric ones L = R = 1 / sqrt(|s|). For
// bjacobi, L inverts the diagonal blocks.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>
#include <milpa/solvers/scaler.hpp>

namespace milpa {

struct Scaler::Factors {
  detail::BlockDiagonal<double> left;
  DistributedVector right;
};

namespace {

// Calls visit(first value, stride, scalar column) for each scalar column of block row i.
template <class Visit>
void for_columns(detail::BlockCsr& rows, const IndexMap& map, Local i, const Visit& visit) {
  const bool variable = map.block_size() == 0;
  const Local row = variable ? map.offset(i) : i;
  const Index stride = variable ? rows.starts[row + 1] - rows.starts[row] : rows.width;
  for (Index k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
    for (int c = 0; c < rows.width; ++c)
      visit(rows.block(k) + c, stride, rows.columns[k] * rows.width + c);
  }
}

}  // namespace

Scaler::Scaler(const Matrix& a, Scaling scaling) {
  const IndexMap& map = a.map();
  DistributedVector right(map, 1);
  if (scaling == Scaling::bjacobi) {
    factors_ = std::make_shared<Factors>(
        Factors{detail::inverse_diagonal(a, "the scaling bjacobi"), right});
    return;
  }

  const bool by_sums = scaling == Scaling::row_sum || scaling == Scaling::sym_row_sum;
  const bool symmetric = scaling == Scaling::sym_diag || scaling == Scaling::sym_row_sum;
  const DistributedVector sizes =
      scaling == Scaling::none ? right : (by_sums ? detail::row_sums(a) : a.diagonal());
  detail::Buffer<double> left(map.size());
  map.comm().together([&] {
    for (Local i = 0; i < map.size(); ++i) {
      if (sizes[i] == 0) {
        detail::fail<SolveError>("row {} {}, so it cannot be scaled{}", map.global_entry(i),
                                 by_sums ? "is zero" : "has a zero diagonal",
                                 by_sums ? "" : "; try the scaling row_sum");
      }
      left[i] = 1 / (symmetric ? std::sqrt(std::abs(sizes[i])) : sizes[i]);
      if (symmetric) right[i] = left[i];
    }
  });
  right.update_externals();
  factors_ =
      std::make_shared<Factors>(Factors{detail::BlockDiagonal<double>(1, std::move(left)), right});
}

Matrix Scaler::scale(const Matrix& a) const {
  const IndexMap& map = a.map();
  detail::require_same_layout(map, factors_->right.map(), "the scaling and the matrix");
  detail::BlockCsr rows = detail::local_rows(a);
  std::vector<double> column;
  for (Local i = 0; i < map.owned(); ++i) {
    column.resize(map.offset(i + 1) - map.offset(i));
    for_columns(rows, map, i, [&](double* values, Index stride, Local j) {
      for (std::size_t r = 0; r < column.size(); ++r)
        column[r] = values[r * stride] * factors_->right[j];
      factors_->left.apply(map.offset(i), map.offset(i + 1), column.data());
      for (std::size_t r = 0; r < column.size(); ++r) values[r * stride] = column[r];
    });
  }

  Matrix scaled = detail::MatrixData::make(map, rows, rows.values.data());
  const auto rescaled = [&](std::vector<DistributedVector> vectors) {
    for (DistributedVector& vector : vectors) scale_guess(vector);
    return vectors;
  };
  scaled.set_null_space(rescaled(a.null_space()));

  Offers offers = a.offers();
  const std::vector<DistributedVector> near_null_space = rescaled(a.near_null_space());
  std::vector<FieldOffers> fields(offers.fields.begin(), offers.fields.end());
  for (FieldOffers& field : fields) {
    for (DistributedVector& mode : field.near_null_space) {
      for (Local e = 0; e < mode.size(); ++e) mode[e] /= factors_->right[field.entries[e]];
    }
  }
  DistributedVector units = factors_->right;
  for (Local i = 0; i < units.size() && offers.units != nullptr; ++i)
    units[i] *= (*offers.units)[i];

  offers.near_null_space = near_null_space;
  offers.fields = fields;
  offers.units = &units;
  scaled.set_offers(offers);
  return scaled;
}

void Scaler::scale_rhs(DistributedVector& b) const {
  detail::require_same_layout(b.map(), factors_->right.map(), "the scaling and the vector");
  factors_->left.apply(0, b.size(), b.data());
}

void Scaler::scale_guess(DistributedVector& x) const {
  detail::require_same_layout(x.map(), factors_->right.map(), "the scaling and the vector");
  for (Local i = 0; i < x.size(); ++i) x[i] /= factors_->right[i];
}

void Scaler::unscale_solution(DistributedVector& x) const {
  detail::require_same_layout(x.map(), factors_->right.map(), "the scaling and the vector");
  for (Local i = 0; i < x.size(); ++i) x[i] *= factors_->right[i];
}

}  // namespace milpa
