// Conversions between compressed rows and slices.
#include <array>
#include <cmath>
#include <limits>

#include <milpa/framework/simd.hpp>
#include <milpa/framework/sliced.hpp>

namespace milpa::detail {

template <class T>
typename Sliced<T>::Window Sliced<T>::lay_out(const BlockCsr& pattern, Local owned_columns) {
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
      slices_[lane0 / lanes] = {length, narrow ? low : -1};
      next.steps += length;
      (narrow ? next.narrow : next.wide) += length;
    }
  }
  return next;
}

// Calls visit(row, slice, columns, values) for each lane, with row = -1 past the end. Both arrays have stride 8.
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
      const Local place = s * lanes + lane;
      const Local row = place < self.rows() ? place / window_rows * window_rows + self.row_in_window_[place] : -1;
      if (slice.base >= 0) {
        visit(row, slice, narrow + lane, values + lane);
      } else {
        visit(row, Slice{slice.length, 0}, wide + lane, values + lane);
      }
    }
    if (slice.base >= 0) {
      narrow += entries;
    } else {
      wide += entries;
    }
    values += entries * self.height_ * self.width_;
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
  narrow_.resize(total.narrow * lanes);
  wide_.resize(total.wide * lanes);
  values_.resize(total.steps * lanes * pattern.area());
  const int area = pattern.area();
  for_rows(*this, [&](Local row, Slice slice, auto* columns, T* out) {
    using Column = std::remove_pointer_t<decltype(columns)>;
    const Index length = row < 0 ? 0 : lengths_[row];
    const Index start = row < 0 ? 0 : pattern.starts[row];
    Column column = 0;
    for (Index k = 0; k < slice.length; ++k) {
      if (k < length) column = static_cast<Column>(pattern.columns[start + k] - slice.base);
      columns[k * lanes] = column;
    }
    for (Index k = 0; k < length * area; ++k) out[k * lanes] = static_cast<T>(scale * values[start * area + k]);
    for (Index k = length * area; k < Index{slice.length} * area; ++k) out[k * lanes] = 0;
  });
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
  for_rows(*this, [&](Local row, Slice slice, const auto* columns, const T* values) {
    if (row < 0) return;
    const Index length = lengths_[row];
    for (Index k = 0; k < length; ++k) a.columns[a.starts[row] + k] = slice.base + columns[k * lanes];
    double* out = a.block(a.starts[row]);
    for (Index k = 0; k < length * height_ * width_; ++k) out[k] = values[k * lanes];
  });
  return a;
}

template <class T>
Buffer<double> Sliced<T>::diagonal_blocks() const {
  const Index area = Index{height_} * width_;
  Buffer<double> blocks(rows() * area, 0.0);
  for_rows(*this, [&](Local row, Slice slice, const auto* columns, const T* values) {
    for (Index k = 0; row >= 0 && k < lengths_[row]; ++k) {
      if (slice.base + columns[k * lanes] != row) continue;
      for (Index e = 0; e < area; ++e) blocks[row * area + e] = values[(k * area + e) * lanes];
      break;
    }
  });
  return blocks;
}

template <class T>
void Sliced<T>::row_sums(double* sums) const {
  std::fill_n(sums, rows() * height_, 0.0);
  for_rows(*this, [&](Local row, Slice, const auto*, const T* values) {
    for (int r = 0; row >= 0 && r < height_; ++r) {
      double sum = 0;
      for (Index k = 0; k < lengths_[row]; ++k) {
        for (int c = 0; c < width_; ++c) sum += std::abs(values[((k * height_ + r) * width_ + c) * lanes]);
      }
      sums[row * height_ + r] = sum;
    }
  });
}

template class Sliced<double>;
template class Sliced<float>;

}  // namespace milpa::detail
