#pragma once

#include <span>
#include <type_traits>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// One rank's rows in compressed form with local indices, made of dense row-major blocks of one
/// shape. It is the form in which matrices are built and factored; products run on `Sliced`.
struct BlockCsr {
  int height = 1, width = 1;
  Buffer<Index> starts = Buffer<Index>(1, 0);
  Buffer<Local> columns;
  Buffer<double> values;

  Local rows() const { return count(starts) - 1; }
  int area() const { return height * width; }
  std::span<const Local> row(Local i) const {
    return {columns.data() + starts[i], columns.data() + starts[i + 1]};
  }
  double* block(Index k) { return values.data() + k * area(); }
  const double* block(Index k) const { return values.data() + k * area(); }
  /// Closes the row to which columns have been appended.
  void end_row() { starts.push_back(static_cast<Index>(columns.size())); }
  /// Drops the rows from `n` on.
  void keep_rows(Local n) {
    starts.resize(n + 1);
    columns.resize(starts.back());
    values.resize(starts.back() * area());
  }
  /// Appends a scalar entry to the open row.
  void push(Local column, double value) {
    columns.push_back(column);
    values.push_back(value);
  }
};

/// A matrix written out with blocks of size one.
BlockCsr expanded(BlockCsr a);

/// The transpose. Its rows are sorted, or have their columns in this order.
BlockCsr transposed(const BlockCsr& a, Local columns, std::span<const Local> order = {});

/// Sorts each row of a scalar matrix by column.
void sort_rows(BlockCsr& a);

/// The first n rows, each in ascending order of its columns' global indices.
BlockCsr sorted_by_index(const BlockCsr& a, Local n, std::span<const Index> indices);

template <int N>
using Fixed = std::integral_constant<int, N>;

/// Calls `body(height, width)`, with compile-time sizes for the shapes that elasticity and its
/// multigrid levels have.
template <class Body>
void with_shape(int height, int width, const Body& body) {
  const auto is = [&](int h, int w) { return height == h && width == w; };
  if (is(1, 1)) return body(Fixed<1>{}, Fixed<1>{});
  if (is(2, 2)) return body(Fixed<2>{}, Fixed<2>{});
  if (is(3, 3)) return body(Fixed<3>{}, Fixed<3>{});
  if (is(6, 6)) return body(Fixed<6>{}, Fixed<6>{});
  if (is(3, 6)) return body(Fixed<3>{}, Fixed<6>{});
  if (is(6, 3)) return body(Fixed<6>{}, Fixed<3>{});
  body(height, width);
}

}  // namespace milpa::detail
