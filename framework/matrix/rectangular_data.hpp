#pragma once

#include <functional>
#include <optional>
#include <utility>

#include <milpa/framework/kernels/sliced.hpp>
#include <milpa/framework/rectangular_matrix.hpp>

namespace milpa::detail {

/// What a RectangularMatrix holds.
struct RectangularData {
  IndexMap row_map, column_map;
  DistributedVector wide;  // on `column_map`, with a copy of each column that a row has
  BlockCsr rows = {};      // scalar, with the local columns of `wide`
  std::optional<Sliced<double>> sliced = {};  // a copy, made for the first product
  /// Local. In place of `rows`, for a matrix that may never be used.
  std::function<BlockCsr()> make_rows = {};

  static const RectangularData& of(const RectangularMatrix& a) {
    if (a.data_->make_rows) a.data_->rows = std::exchange(a.data_->make_rows, {})();
    return *a.data_;
  }
  static RectangularMatrix make(RectangularData data) {
    return RectangularMatrix(std::make_shared<RectangularData>(std::move(data)));
  }
};

}  // namespace milpa::detail
