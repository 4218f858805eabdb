// The product kernel.
#include <array>

#include <milpa/framework/simd.hpp>
#include <milpa/framework/sliced.hpp>

namespace milpa::detail {
namespace {

// How far ahead values are fetched, in bytes. The processor's own prefetch stops at each page.
constexpr int prefetch_distance = 2048;

// Sums `Rows` scalar rows of a slice's blocks. Lanes are filled by plain loads, which beat hardware gathers.
template <int Rows, class T, class Column, class Height, class Width>
MILPA_INLINE inline std::array<Pack<T>, Rows> sum_slice(Local length, const Column* columns, const T* values,
                                                        const T* x, Height height, Width width) {
  std::array<Pack<T>, Rows> sums{};
  for (Local k = 0; k < length; ++k, columns += lanes, values += height * width * lanes) {
    for (int c = 0; c < width; ++c) {
      const auto gathered = Pack<T>::of([&](int lane) MILPA_INLINE { return x[Index{columns[lane]} * width + c]; });
      for (int r = 0; r < Rows; ++r) {
        const T* entry = values + (r * width + c) * lanes;
        __builtin_prefetch(reinterpret_cast<const char*>(entry) + prefetch_distance);
        sums[r] += Pack<T>::load(entry) * gathered;
      }
    }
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
      const Index step = Index{height} * width * lanes;
      const T* values = values_.data() + windows_[w].steps * step;
      const std::uint16_t* narrow = narrow_.data() + windows_[w].narrow * lanes;
      const Local* wide = wide_.data() + windows_[w].wide * lanes;
      const Local end = std::min(rows(), (w + 1) * window_rows);
      for (Local first = w * window_rows; first < end; first += lanes) {
        const Slice slice = slices_[first / lanes];
        const std::uint8_t* row = row_in_window_.data() + first;
        for (int r0 = 0; r0 < height; r0 += group) {
          const T* part = values + r0 * width * lanes;
          const auto sums = slice.base >= 0 ? sum_slice<group>(slice.length, narrow, part,
                                                               x + Index{slice.base} * width, height, width)
                                            : sum_slice<group>(slice.length, wide, part, x, height, width);
          std::array<std::array<T, lanes>, group> rows;
          for (int r = 0; r < group; ++r) sums[r].store(rows[r].data());
          for (int lane = 0; lane < lanes; ++lane) {
            if (first + lane == end) break;
            for (int r = 0; r < group; ++r) y[row[lane] * height + r0 + r] = rows[r][lane];
          }
        }
        values += slice.length * step;
        if (slice.base >= 0) {
          narrow += Index{slice.length} * lanes;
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
