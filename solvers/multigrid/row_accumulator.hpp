#pragma once

#include <utility>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/kernels/simd.hpp>

namespace milpa::detail {

/// c += a b for row-major blocks, where a is height x inner.
template <class Height, class Inner, class Width>
MILPA_INLINE inline void add_block_product(const double* __restrict a, const double* __restrict b,
                                           double* __restrict c, Height height, Inner inner,
                                           Width width) {
  for (int r = 0; r < height; ++r) {
    for (int k = 0; k < inner; ++k) {
      for (int j = 0; j < width; ++j) c[r * width + j] += a[r * inner + k] * b[k * width + j];
    }
  }
}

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

  /// Adds `factor` times row i of b.
  template <class Height, class Inner, class Width>
  MILPA_INLINE void add_row(const double* factor, const BlockCsr& b, Local i, Height height,
                            Inner inner, Width width) {
    const double* __restrict values = b.values.data();
    const Local* __restrict columns = b.columns.data();
    double* __restrict sums = sums_.data();
    Local* __restrict touched = touched_.data();
    std::int16_t* __restrict seen = seen_.data();
    Index length = length_;
    const auto add = [&](Index k, auto n, const double* __restrict own) MILPA_INLINE {
      std::array<Local, decltype(n)::value> at{};
      std::array<int, decltype(n)::value> is_old{};
      for (int m = 0; m < n; ++m) is_old[m] = seen[at[m] = columns[k + m]];
      for (int m = 0; m < n; ++m) {
        seen[at[m]] = 1;
        add_block_product(own, values + (k + m) * inner * width, sums + Index{at[m]} * area_,
                          height, inner, width);
      }
      for (int m = 0; m < n; ++m) {
        touched[length] = at[m];
        length += 1 - is_old[m];
      }
    };

    // A row has each column once, so some can be looked up before any is noted.
    Index k = b.starts[i];
    const Index end = b.starts[i + 1];
    if constexpr (std::is_same_v<Area, Fixed<1>>) {
      const double scalar = *factor;
      for (; k + 4 <= end; k += 4) add(k, Fixed<4>{}, &scalar);
      for (; k < end; ++k) add(k, Fixed<1>{}, &scalar);
    }
    for (; k < end; ++k) add(k, Fixed<1>{}, factor);
    length_ = length;
  }

  /// Calls `visit(column, block)` for each column of the row, and starts the next.
  template <class Visit>
  MILPA_INLINE void drain(const Visit& visit) {
    for (const Local column : std::span(touched_.data(), std::exchange(length_, 0))) {
      double* sum = sums_.data() + Index{column} * area_;
      visit(column, sum);
      for (int e = 0; e < area_; ++e) sum[e] = 0;
      seen_[column] = 0;
    }
  }

  /// Appends the row to `out`, and starts the next.
  MILPA_INLINE void flush(BlockCsr& out) {
    const Index first = out.starts.back();
    out.columns.resize(first + length_);
    out.values.resize((first + length_) * area_);
    double* values = out.values.data() + first * area_;
    Local* columns = out.columns.data() + first;
    drain([&](Local column, const double* sum) MILPA_INLINE {
      *columns++ = column;
      for (int e = 0; e < area_; ++e) *values++ = sum[e];
    });
    out.end_row();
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

/// Calls `body(fine, coarse)` with two levels' block sizes, known at compile time for scalars and
/// for 3D elasticity.
template <class Body>
void with_level_shape(int fine, int coarse, const Body& body) {
  if (fine == 1 && coarse == 1) return body(Fixed<1>{}, Fixed<1>{});
  if (fine == 3 && coarse == 3) return body(Fixed<3>{}, Fixed<3>{});
  if (fine == 3 && coarse == 6) return body(Fixed<3>{}, Fixed<6>{});
  if (fine == 6 && coarse == 6) return body(Fixed<6>{}, Fixed<6>{});
  body(fine, coarse);
}

}  // namespace milpa::detail
