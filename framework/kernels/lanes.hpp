#pragma once

#include <array>
#include <cmath>

#include <milpa/framework/kernels/simd.hpp>

// Arithmetic on eight independent problems at once, such as eight cells. A kernel is written for
// one register's worth of them, and runs once, twice or four times, as the processor needs. So
// every lane goes through the very same instructions, and its bits cannot depend on its place,
// however the compiler has fused products and sums.

namespace milpa::detail {

/// A number for each of eight problems.
struct alignas(64) Lanes {
  std::array<double, lanes> values;

  double& operator[](int lane) { return values[lane]; }
  double operator[](int lane) const { return values[lane]; }
};

template <int Width>
struct RegisterOf {
  typedef double Type __attribute__((vector_size(8 * Width)));
};

/// The `Width` lanes from `first` on. Calling it with some Lanes gives those lanes as one register.
template <int Width>
struct LanePart {
  using Register = typename RegisterOf<Width>::Type;
  static constexpr int width = Width;
  int first;

  MILPA_INLINE Register& operator()(Lanes& x) const {
    return *reinterpret_cast<Register*>(&x.values[first]);
  }
  MILPA_INLINE const Register& operator()(const Lanes& x) const {
    return *reinterpret_cast<const Register*>(&x.values[first]);
  }

  /// Its k-th number is `value(k)`.
  template <class Value>
  MILPA_INLINE static Register of(const Value& value) {
    if constexpr (Width == 8) {
      return Register{value(0), value(1), value(2), value(3),
                      value(4), value(5), value(6), value(7)};
    } else if constexpr (Width == 4) {
      return Register{value(0), value(1), value(2), value(3)};
    } else {
      return Register{value(0), value(1)};
    }
  }
  MILPA_INLINE static Register root(const Register& x) {
    return of([&](int k) MILPA_INLINE { return std::sqrt(x[k]); });
  }
  MILPA_INLINE static Register magnitude(const Register& x) {
    return of([&](int k) MILPA_INLINE { return std::abs(x[k]); });
  }
};

template <class Kernel>
__attribute__((noinline, flatten)) void on_two_lanes(const Kernel& kernel, int first) {
  kernel(LanePart<2>{first});
}

/// Calls `kernel(part)` for the parts of the lanes that the best instruction set takes.
template <class Kernel>
void with_lanes(const Kernel& kernel) {
#if defined(__x86_64__)
  const Simd level = simd();
  if (level == Simd::avx512) return on_avx512([&]() MILPA_INLINE { kernel(LanePart<8>{0}); });
  for (int first = 0; first < lanes && level == Simd::avx2; first += 4)
    on_avx2([&, first]() MILPA_INLINE { kernel(LanePart<4>{first}); });
  if (level == Simd::avx2) return;
#endif
  for (int first = 0; first < lanes; first += 2) on_two_lanes(kernel, first);
}

/// Calls `body(first, width)` for blocks that cover 0 to n, with a width up to `Most` that is known
/// at compile time.
template <int Most, class Body>
MILPA_INLINE inline void for_blocks(int n, const Body& body, int first = 0) {
  for (; first + Most <= n; first += Most) body(first, std::integral_constant<int, Most>{});
  if constexpr (Most > 1) for_blocks<Most / 2>(n, body, first);
}

/// A small matrix that all lanes share, with any steps between its rows and between its columns.
struct SharedMatrix {
  const double* entries;
  int rows, columns;
  long row_step, column_step;

  SharedMatrix transposed() const { return {entries, columns, rows, column_step, row_step}; }
};

/// Calls `take(r, y)` with each row of the product of a matrix and the vector x[0], x[step], and so
/// on.
template <class Part, class Take>
MILPA_INLINE inline void multiply_lanes(Part part, SharedMatrix a, const Lanes* x, long step,
                                        const Take& take) {
  for_blocks<4>(a.rows, [&](int first, auto width) MILPA_INLINE {
    typename Part::Register sums[decltype(width)::value] = {};
    const double* column = a.entries + first * a.row_step;
    for (int k = 0; k < a.columns; ++k, column += a.column_step) {
      for (int r = 0; r < width; ++r) sums[r] += column[r * a.row_step] * part(x[k * step]);
    }
    for (int r = 0; r < width; ++r) take(first + r, sums[r]);
  });
}

}  // namespace milpa::detail
