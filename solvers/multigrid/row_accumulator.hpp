#pragma once

#include <milpa/framework/block_csr.hpp>
#include <milpa/framework/simd.hpp>

namespace milpa::detail {

/// Adds up the blocks of one sparse row at a time, in a dense array.
template <class Area>
class RowAccumulator {
 public:
  RowAccumulator(Local columns, Area area)
      : area_(area), sums_(Index{columns} * area, 0.0), seen_(columns, 0), touched_(columns + 1) {}

  /// The sum so far in a column, to be added to. Noting the column takes no branch.
  MILPA_INLINE double* at(Local column) {
    touched_[length_] = column;
    length_ += 1 - seen_[column];
    seen_[column] = 1;
    return sums_.data() + Index{column} * area_;
  }

  /// Appends the row to `out`, and starts the next.
  MILPA_INLINE void flush(BlockCsr& out) {
    const Index first = out.starts.back();
    out.columns.resize(first + length_);
    out.values.resize((first + length_) * area_);
    double* values = out.values.data() + first * area_;
    for (Index k = 0; k < length_; ++k) {
      const Local column = out.columns[first + k] = touched_[k];
      double* sum = sums_.data() + Index{column} * area_;
      for (int e = 0; e < area_; ++e) {
        *values++ = sum[e];
        sum[e] = 0;
      }
      seen_[column] = 0;
    }
    out.end_row();
    length_ = 0;
  }

 private:
  Area area_;
  Buffer<double> sums_;
  Buffer<std::int16_t> seen_;
  Buffer<Local> touched_;
  Index length_ = 0;
};

template <class A, class B>
constexpr auto times(A a, B b) {
  if constexpr (std::is_same_v<A, int> || std::is_same_v<B, int>) {
    return int{a} * int{b};
  } else {
    return Fixed<A::value * B::value>{};
  }
}

/// c += a b for row-major blocks, where a is height x inner.
template <class Height, class Inner, class Width>
MILPA_INLINE inline void add_block_product(const double* __restrict a, const double* __restrict b, double* __restrict c,
                                           Height height, Inner inner, Width width) {
  for (int r = 0; r < height; ++r) {
    for (int k = 0; k < inner; ++k) {
      for (int j = 0; j < width; ++j) c[r * width + j] += a[r * inner + k] * b[k * width + j];
    }
  }
}

/// Calls `body(height, inner, width)`, with compile-time sizes for the products that scalar problems and 3D elasticity
/// need.
template <class Body>
void with_product_shape(int height, int inner, int width, const Body& body) {
  const auto is = [&](int h, int k, int w) { return height == h && inner == k && width == w; };
  if (is(1, 1, 1)) return body(Fixed<1>{}, Fixed<1>{}, Fixed<1>{});
  if (is(3, 3, 3)) return body(Fixed<3>{}, Fixed<3>{}, Fixed<3>{});
  if (is(3, 3, 6)) return body(Fixed<3>{}, Fixed<3>{}, Fixed<6>{});
  if (is(6, 3, 6)) return body(Fixed<6>{}, Fixed<3>{}, Fixed<6>{});
  if (is(6, 6, 6)) return body(Fixed<6>{}, Fixed<6>{}, Fixed<6>{});
  body(height, inner, width);
}

}  // namespace milpa::detail
