// Conversions between compressed rows and slices.
#include <array>
#include <cmath>
#include <limits>

#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/kernels/sliced.hpp>

namespace milpa::detail {

namespace {

bool is_banded(const BlockCsr& pattern, Local first, const std::uint8_t* rows) {
  for (int lane = 1; lane < lanes; ++lane) {
    const auto follows = [lane](Local a, Local b) { return a + lane == b; };
    if (!std::ranges::equal(pattern.row(first + rows[0]), pattern.row(first + rows[lane]), follows)) return false;
  }
  return true;
}

}  // namespace

template <class T>
Window Sliced<T>::lay_out(const BlockCsr& pattern, Local owned_columns) {
  Window next;
  std::array<Index, window_rows> order{};
  for (Local first = 0; first < rows(); first += window_rows) {
    const Local n = std::min(window_rows, rows() - first);
    for (Local i = 0; i < n; ++i) {
      lengths_[first + i] = count(pattern.row(first + i));
      order[i] = Index{-lengths_[first + i]} * window_rows + i;
    }
    std::sort(order.begin(), order.begin() + n);
    for (Local i = 0; i < n; ++i) row_in_window_[first + i] = static_cast<std::uint8_t>(order[i]);

    Window& window = windows_.emplace_back(next);
    for (Local lane0 = first; lane0 < first + n; lane0 += lanes) {
      Local low = std::numeric_limits<Local>::max();
      Local high = -1;
      for (Local lane = lane0; lane < std::min(lane0 + lanes, rows()); ++lane) {
        for (const Local column : pattern.row(first + row_in_window_[lane])) {
          low = std::min(low, column);
          high = std::max(high, column);
        }
      }
      window.external = window.external || high >= owned_columns;
      const Local length = lengths_[first + row_in_window_[lane0]];
      const bool narrow = length > 0 && high - low <= std::numeric_limits<std::uint16_t>::max();
      slices_[lane0 / lanes] = {length, narrow ? low : -1,
                                narrow && pattern.area() == 1 && lane0 + lanes <= rows() &&
                                    is_banded(pattern, first, &row_in_window_[lane0])};
      next.steps += length;
      (narrow ? next.narrow : next.wide) += length * slices_[lane0 / lanes].stride();
    }
  }
  return next;
}

// Calls visit(row, slice, columns, values) for each lane, with row = -1 past the end. The values have stride 8.
template <class T>
template <class Self, class Visit>
void Sliced<T>::for_rows(Self& self, const Visit& visit) {
  auto* narrow = self.narrow_.data();
  auto* wide = self.wide_.data();
  auto* values = self.values_.data();
  for (Local s = 0; s < count(self.slices_); ++s) {
    const Slice slice = self.slices_[s];
    const Index entries = Index{slice.length} * lanes;
    for (int lane = 0; lane < lanes && entries > 0; ++lane) {
      const Local at = s * lanes + lane;
      const Local row = at < self.rows() ? at / window_rows * window_rows + self.row_in_window_[at] : -1;
      if (slice.banded) {
        visit(row, Slice{slice.length, slice.base + lane, true}, narrow, values + lane);
      } else if (slice.base >= 0) {
        visit(row, slice, narrow + lane, values + lane);
      } else {
        visit(row, Slice{slice.length, 0, false}, wide + lane, values + lane);
      }
    }
    if (slice.base >= 0) {
      narrow += slice.length * slice.stride();
    } else {
      wide += entries;
    }
    values += entries * self.width_;
  }
}

template <class T>
Sliced<T>::Sliced(const BlockCsr& pattern, const double* values, Local owned_columns, double scale)
    : height_(pattern.height),
      width_(pattern.width),
      blocks_(pattern.starts.back()),
      slices_((pattern.rows() + lanes - 1) / lanes),
      row_in_window_(pattern.rows()),
      lengths_(pattern.rows()),
      scratch_(Index{window_rows} * height_) {
  const Window total = lay_out(pattern, owned_columns);
  narrow_.resize(total.narrow);
  wide_.resize(total.wide);
  plane_ = total.steps * lanes * width_;
  values_.resize(plane_ * height_);
  with_shape(height_, width_, [&](auto height, auto width) {
    for_rows(*this, [&](Local row, Slice slice, auto* columns, T* out) {
      using Column = std::remove_pointer_t<decltype(columns)>;
      const Index length = row < 0 ? 0 : lengths_[row];
      const Index start = row < 0 ? 0 : pattern.starts[row];
      Column column = 0;
      for (Index k = 0; k < slice.length; ++k) {
        if (k < length) column = static_cast<Column>(pattern.columns[start + k] - slice.base);
        columns[k * slice.stride()] = column;
      }
      for (int r = 0; r < height; ++r, out += plane_) {
        for (Index k = 0; k < length; ++k) {
          for (int c = 0; c < width; ++c)
            out[(k * width + c) * lanes] = static_cast<T>(scale * values[((start + k) * height + r) * width + c]);
        }
        for (Index e = length * width; e < Index{slice.length} * width; ++e) out[e * lanes] = 0;
      }
    });
  });
}

template <class T>
Sliced<T>::Sliced(const Sliced<double>& a, double scale)
    : height_(a.height_),
      width_(a.width_),
      blocks_(a.blocks_),
      plane_(a.plane_),
      windows_(a.windows_),
      slices_(a.slices_),
      row_in_window_(a.row_in_window_),
      lengths_(a.lengths_),
      narrow_(a.narrow_),
      wide_(a.wide_),
      values_(a.values_.size()),
      scratch_(a.scratch_.size()) {
  std::ranges::transform(a.values_, values_.begin(), [scale](double value) { return static_cast<T>(scale * value); });
}

template <class T>
BlockCsr Sliced<T>::to_csr() const {
  BlockCsr a;
  a.height = height_;
  a.width = width_;
  a.starts.resize(rows() + 1);
  for (Local i = 0; i < rows(); ++i) a.starts[i + 1] = a.starts[i] + lengths_[i];
  a.columns.resize(blocks_);
  a.values.resize(blocks_ * a.area());
  with_shape(height_, width_, [&](auto height, auto width) {
    for_rows(*this, [&](Local row, Slice slice, const auto* columns, const T* values) {
      if (row < 0) return;
      const Index length = lengths_[row];
      for (Index k = 0; k < length; ++k) a.columns[a.starts[row] + k] = slice.base + columns[k * slice.stride()];
      double* out = a.block(a.starts[row]);
      for (Index k = 0; k < length; ++k) {
        for (int r = 0; r < height; ++r) {
          for (int c = 0; c < width; ++c) *out++ = values[r * plane_ + (k * width + c) * lanes];
        }
      }
    });
  });
  return a;
}

template <class T>
Buffer<double> Sliced<T>::diagonal_blocks() const {
  const Index area = Index{height_} * width_;
  Buffer<double> blocks(rows() * area, 0.0);
  for_rows(*this, [&](Local row, Slice slice, const auto* columns, const T* values) {
    if (row < 0 || lengths_[row] == 0) return;
    // Padding repeats the last column, so the first match counts. All rows of a slice take as many steps, and no
    // branch.
    Index found = -1;
    for (Index k = slice.length - 1; k >= 0; --k) found = slice.base + columns[k * slice.stride()] == row ? k : found;
    for (int r = 0; r < height_ && found >= 0; ++r) {
      for (int c = 0; c < width_; ++c)
        blocks[row * area + Index{r} * width_ + c] = values[r * plane_ + (found * width_ + c) * lanes];
    }
  });
  return blocks;
}

template <class T>
void Sliced<T>::row_sums(double* sums) const {
  const T* values = values_.data();
  for (Local first = 0; first < rows(); first += lanes) {
    const Index entries = Index{slices_[first / lanes].length} * width_ * lanes;
    for (int r = 0; r < height_; ++r) {
      std::array<double, lanes> sum{};
      for (Index e = 0; e < entries; e += lanes) {
        for (int lane = 0; lane < lanes; ++lane) sum[lane] += std::abs(values[r * plane_ + e + lane]);
      }
      for (Local at = first; at < std::min(first + lanes, rows()); ++at)
        sums[(at / window_rows * window_rows + row_in_window_[at]) * height_ + r] = sum[at - first];
    }
    values += entries;
  }
}

template <class T>
void Sliced<T>::multiply_magnitudes(const double* x, double* y) const {
  const T* values = values_.data();
  const std::uint16_t* narrow = narrow_.data();
  const Local* wide = wide_.data();
  with_shape(height_, width_, [&](auto height, auto width) {
    for (Local first = 0; first < rows(); first += lanes) {
      const Slice slice = slices_[first / lanes];
      const auto sum_rows = [&](const auto& column) {
        for (int r = 0; r < height; ++r) {
          std::array<double, lanes> sum{};
          const T* entry = values + r * plane_;
          for (Index k = 0; k < slice.length; ++k) {
            for (int c = 0; c < width; ++c, entry += lanes) {
              for (int lane = 0; lane < lanes; ++lane)
                sum[lane] += std::abs(entry[lane]) * x[column(k, lane) * width + c];
            }
          }
          for (Local at = first; at < std::min(first + lanes, rows()); ++at)
            y[(at / window_rows * window_rows + row_in_window_[at]) * height + r] = sum[at - first];
        }
      };
      if (slice.banded) {
        sum_rows([&](Index k, int lane) { return Index{slice.base} + narrow[k] + lane; });
      } else if (slice.base >= 0) {
        sum_rows([&](Index k, int lane) { return Index{slice.base} + narrow[k * lanes + lane]; });
      } else {
        sum_rows([&](Index k, int lane) { return Index{wide[k * lanes + lane]}; });
      }
      narrow += slice.base >= 0 ? slice.length * slice.stride() : 0;
      wide += slice.base >= 0 ? 0 : Index{slice.length} * lanes;
      values += Index{slice.length} * lanes * width;
    }
  });
}

template class Sliced<double>;
template class Sliced<float>;

}  // namespace milpa::detail
