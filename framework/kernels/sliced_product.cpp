// y = A x in sliced ELLPACK (Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J. Sci. Comput. 36,
// 2014). The k-th entries of eight rows lie side by side, so one instruction advances eight sums.
// In a banded slice their columns are neighbours too, and x is loaded whole. With scalars, the
// loads of x leave the processor no room to run ahead on the matrix, so that is fetched some cache
// lines early.
#include <array>
#include <bit>

#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/kernels/sliced.hpp>

namespace milpa::detail {
namespace {

// Loads are what limits the product, so each takes two columns.
template <class Column>
MILPA_INLINE inline std::array<Index, lanes> eight_columns(const Column* columns) {
  using Pair = std::conditional_t<sizeof(Column) == 2, std::uint32_t, std::uint64_t>;
  constexpr int low = std::endian::native == std::endian::little ? 0 : 1;
  std::array<Index, lanes> at{};
  for (int lane = 0; lane < lanes; lane += 2) {
    Pair pair = 0;
    std::memcpy(&pair, columns + lane, sizeof(pair));
    at[lane + low] = static_cast<std::make_unsigned_t<Column>>(pair);
    at[lane + 1 - low] = static_cast<Index>(pair >> 4 * sizeof(Pair));
  }
  return at;
}

// Sums `Rows` scalar rows of a slice's blocks. Lanes are filled by plain loads, which beat hardware
// gathers.
template <int Rows, class T, class Column, class Width>
MILPA_INLINE inline std::array<Pack<T>, Rows> sum_slice(Local length, const Column* columns,
                                                        const T* values, Index plane, const T* x,
                                                        Width width) {
  std::array<Pack<T>, Rows> sums{};
  for (Local k = 0; k < length; ++k, columns += lanes, values += width * lanes) {
    if constexpr (Rows == 1) fetch_ahead(values, 1536);
    const std::array<Index, lanes> at = eight_columns(columns);
    for (int c = 0; c < width; ++c) {
      const auto gathered =
          Pack<T>::of([&](int lane) MILPA_INLINE { return x[at[lane] * width + c]; });
      for (int r = 0; r < Rows; ++r)
        sums[r] += Pack<T>::load(values + r * plane + Index{c} * lanes) * gathered;
    }
  }
  return sums;
}

template <int Rows, class T>
MILPA_INLINE inline std::array<Pack<T>, Rows> sum_band(Local length, const std::uint16_t* columns,
                                                       const T* values, const T* x) {
  std::array<Pack<T>, Rows> sums{};
  for (Local k = 0; k < length; ++k, ++columns, values += lanes) {
    fetch_ahead(values, 1536);
    sums[0] += Pack<T>::load(values) * Pack<T>::load(x + *columns);
  }
  return sums;
}

template <class Height>
constexpr int rows_at_once() {
  if constexpr (std::is_same_v<Height, int>) {
    return 1;
  } else {
    return Height::value;
  }
}

}  // namespace

template <class T>
void Sliced<T>::multiply_window(Local w, const T* x, T* y) const {
  with_shape(height_, width_, [&](auto height, auto width) {
    with_simd([=, this]() MILPA_INLINE {
      constexpr int group = rows_at_once<decltype(height)>();
      const Index step = Index{width} * lanes;
      const T* values = values_.data() + windows_[w].steps * step;
      const std::uint16_t* narrow = narrow_.data() + windows_[w].narrow;
      const Local* wide = wide_.data() + windows_[w].wide;
      const Local end = std::min(rows(), (w + 1) * window_rows);
      for (Local first = w * window_rows; first < end; first += lanes) {
        const Slice slice = slices_[first / lanes];
        if constexpr (group == 1) fetch_ahead(x, (first + 1024) * sizeof(T));
        const std::uint8_t* row = row_in_window_.data() + first;
        for (int r0 = 0; r0 < height; r0 += group) {
          const T* part = values + r0 * plane_;
          const auto sums = group == 1 && slice.banded
                                ? sum_band<group>(slice.length, narrow, part, x + slice.base)
                            : slice.base >= 0
                                ? sum_slice<group>(slice.length, narrow, part, plane_,
                                                   x + Index{slice.base} * width, width)
                                : sum_slice<group>(slice.length, wide, part, plane_, x, width);
          std::array<std::array<T, lanes>, group> rows;
          for (int r = 0; r < group; ++r) sums[r].store(rows[r].data());
          const auto put = [&](auto used) MILPA_INLINE {
            for (int lane = 0; lane < used; ++lane) {
              for (int r = 0; r < group; ++r) y[row[lane] * height + r0 + r] = rows[r][lane];
            }
          };
          first + lanes <= end ? put(Fixed<lanes>{}) : put(end - first);
        }
        values += slice.length * step;
        if (slice.base >= 0) {
          narrow += slice.length * slice.stride();
        } else {
          wide += Index{slice.length} * lanes;
        }
      }
    });
  });
}

template void Sliced<double>::multiply_window(Local, const double*, double*) const;
template void Sliced<float>::multiply_window(Local, const float*, float*) const;

}  // namespace milpa::detail
