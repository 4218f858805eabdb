// Conversions between compressed rows and slices. The format is SELL-C-sigma (Kreutzer, Hager,
// Wellein, Fehske and Bishop, SIAM J. Sci. Comput. 36, 2014), with C = `lanes` and sigma =
// `window_rows`. From the start of a slice, entry (r, c) of the k-th block in a lane's row is at
//     r * plane + (k * width + c) * lanes + lane.
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/kernels/sliced.hpp>

namespace milpa::detail {

namespace {

bool is_banded(const BlockCsr& pattern, Local first, const std::uint8_t* rows) {
  for (int lane = 1; lane < lanes; ++lane) {
    const auto follows = [lane](Local a, Local b) { return a + lane == b; };
    if (!std::ranges::equal(pattern.row(first + rows[0]), pattern.row(first + rows[lane]), follows))
      return false;
  }
  return true;
}

// The longest first, and equals in their order. Lengths that lie close together need only be
// counted.
void sort_by_length(const Local* lengths, Local n, std::uint8_t* order) {
  constexpr Local most_counted = 128;
  const auto [shortest, longest] = std::ranges::minmax(std::span(lengths, n));
  if (longest - shortest >= most_counted) {
    std::iota(order, order + n, std::uint8_t{0});
    std::sort(order, order + n,
              [=](int a, int b) { return std::pair(-lengths[a], a) < std::pair(-lengths[b], b); });
    return;
  }
  std::array<std::int16_t, most_counted + 1> starts{};
  for (Local i = 0; i < n; ++i) ++starts[longest - lengths[i] + 1];
  std::partial_sum(starts.begin(), starts.begin() + (longest - shortest + 1), starts.begin());
  for (Local i = 0; i < n; ++i)
    order[starts[longest - lengths[i]]++] = static_cast<std::uint8_t>(i);
}

}  // namespace

template <class T>
Window Sliced<T>::lay_out(const BlockCsr& pattern, Local owned_columns) {
  Window next;
  for (Local first = 0; first < rows(); first += window_rows) {
    const Local n = std::min(window_rows, rows() - first);
    for (Local i = 0; i < n; ++i) lengths_[first + i] = count(pattern.row(first + i));
    sort_by_length(&lengths_[first], n, &row_in_window_[first]);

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

// Calls visit(row, slice, columns, values) for each lane, with row = -1 past the end. The values
// have stride 8.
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
      const Local row = at < self.rows() ? self.row_at(at) : -1;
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

// Calls visit(first lane, slice, values, column) for each slice, where column(k, lane) is that of a
// lane's k-th entry.
template <class T>
template <class Visit>
void Sliced<T>::for_slices(const Visit& visit) const {
  with_simd([&]() MILPA_INLINE {
    const T* values = values_.data();
    const std::uint16_t* narrow = narrow_.data();
    const Local* wide = wide_.data();
    for (Local first = 0; first < rows(); first += lanes) {
      const Slice slice = slices_[first / lanes];
      if (slice.banded) {
        visit(first, slice, values,
              [=](Index k, int lane) MILPA_INLINE { return slice.base + narrow[k] + lane; });
      } else if (slice.base >= 0) {
        visit(first, slice, values, [=](Index k, int lane) MILPA_INLINE {
          return slice.base + narrow[k * lanes + lane];
        });
      } else {
        visit(first, slice, values,
              [=](Index k, int lane) MILPA_INLINE { return wide[k * lanes + lane]; });
      }
      narrow += slice.base >= 0 ? slice.length * slice.stride() : 0;
      wide += slice.base >= 0 ? 0 : Index{slice.length} * lanes;
      values += Index{slice.length} * lanes * width_;
    }
  });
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

  for_rows(*this, [&](Local row, Slice slice, auto* columns, T* /*values*/) {
    using Column = std::remove_pointer_t<decltype(columns)>;
    const Index length = row < 0 ? 0 : lengths_[row];
    const Index start = row < 0 ? 0 : pattern.starts[row];
    Column column = 0;
    for (Index k = 0; k < slice.length; ++k) {
      if (k < length) column = static_cast<Column>(pattern.columns[start + k] - slice.base);
      columns[k * slice.stride()] = column;
    }
  });
  set_values(pattern, values, scale);
}

template <class T>
bool Sliced<T>::has_lengths_of(const BlockCsr& pattern) const {
  bool same = rows() > 0 && rows() == pattern.rows() && height_ == pattern.height &&
              width_ == pattern.width;
  for (Local i = 0; i < rows() && same; ++i) same = lengths_[i] == count(pattern.row(i));
  return same;
}

template <class T>
void Sliced<T>::set_values(const BlockCsr& pattern, const double* values, double scale) {
  with_shape(height_, width_, [&](auto height, auto width) {
    for_rows(*this, [&](Local row, Slice slice, auto* /*columns*/, T* out) {
      const Index length = row < 0 ? 0 : lengths_[row];
      const Index start = row < 0 ? 0 : pattern.starts[row];
      for (int r = 0; r < height; ++r, out += plane_) {
        for (Index k = 0; k < length; ++k) {
          for (int c = 0; c < width; ++c)
            out[(k * width + c) * lanes] =
                static_cast<T>(scale * values[((start + k) * height + r) * width + c]);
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
  std::ranges::transform(a.values_, values_.begin(),
                         [scale](double value) { return static_cast<T>(scale * value); });
}

template <class T>
Sliced<T>::RowReader::RowReader(const Sliced& a) : a_(a), lane_in_window_(a.rows()) {
  for (Local lane = 0; lane < a.rows(); ++lane)
    lane_in_window_[a.row_at(lane)] = static_cast<std::uint8_t>(lane % window_rows);
  Window next;
  starts_.reserve(a.slices_.size());
  for (const Slice& slice : a.slices_) {
    Index& columns = slice.base < 0 ? next.wide : next.narrow;
    starts_.push_back({next.steps * lanes, columns});
    columns += slice.length * slice.stride();
    next.steps += Index{slice.length} * a.width_;
  }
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
      for (Index k = 0; k < length; ++k)
        a.columns[a.starts[row] + k] = slice.base + columns[k * slice.stride()];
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
  Buffer<double> blocks(rows() * area);
  for_slices([&](Local first, Slice slice, const T* values, const auto& column) MILPA_INLINE {
    // Padding repeats the last column, so the first match counts.
    std::array<Local, lanes> row{};
    std::array<Local, lanes> found{};
    for (int lane = 0; lane < lanes; ++lane) {
      row[lane] = first + lane < rows() ? row_at(first + lane) : -1;
      found[lane] = -1;
    }
    for (Local k = slice.length - 1; k >= 0; --k) {
      for (int lane = 0; lane < lanes; ++lane)
        found[lane] = column(k, lane) == row[lane] ? k : found[lane];
    }
    for (int lane = 0; lane < lanes && row[lane] >= 0; ++lane) {
      const bool has = found[lane] >= 0 && found[lane] < lengths_[row[lane]];
      for (int r = 0; r < height_; ++r) {
        for (int c = 0; c < width_; ++c)
          blocks[row[lane] * area + Index{r} * width_ + c] =
              has ? values[r * plane_ + (Index{found[lane]} * width_ + c) * lanes + lane] : 0;
      }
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
        for (int lane = 0; lane < lanes; ++lane)
          sum[lane] += std::abs(values[r * plane_ + e + lane]);
      }
      for (Local at = first; at < std::min(first + lanes, rows()); ++at)
        sums[row_at(at) * height_ + r] = sum[at - first];
    }
    values += entries;
  }
}

template <class T>
void Sliced<T>::multiply_magnitudes(const double* x, double* y) const {
  for_slices([&](Local first, Slice slice, const T* values, const auto& column) MILPA_INLINE {
    for (int r = 0; r < height_; ++r) {
      Pack<double> sum{};
      const T* entry = values + r * plane_;
      for (Local k = 0; k < slice.length; ++k) {
        for (int c = 0; c < width_; ++c, entry += lanes) {
          sum += Pack<double>::of([&](int lane)
                                      MILPA_INLINE { return std::abs(double{entry[lane]}); }) *
                 Pack<double>::of(
                     [&](int lane) MILPA_INLINE { return x[Index{column(k, lane)} * width_ + c]; });
        }
      }
      for (Local at = first; at < std::min(first + lanes, rows()); ++at)
        y[Index{row_at(at)} * height_ + r] = sum[at - first];
    }
  });
}

template class Sliced<double>;
template class Sliced<float>;

}  // namespace milpa::detail
