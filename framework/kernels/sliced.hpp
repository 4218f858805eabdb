#pragma once

#include <cstdint>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/parallel/halo.hpp>

namespace milpa::detail {

struct Slice {
  Local length;
  Local base;  // of the 16-bit offsets, or -1 for full indices
  bool
      // Each lane's columns follow those of the lane before, as on a grid, so only the first lane's
      // are stored.
      banded;

  /// Between a row's stored columns.
  Index stride() const { return banded ? 1 : 8; }
};

struct Window {
  // Where its values, in steps of 8, and its two kinds of columns start.
  Index steps = 0, narrow = 0, wide = 0;
  bool external = false;
};

/// The storage on which products run: sliced ELLPACK with dense blocks.
///
/// Within each window of 256 rows, rows are sorted by length and cut into slices of eight, stored
/// column by column, so that each SIMD lane sums one whole row in its given order. A slice whose
/// columns span less than 2^16 stores them as 16-bit offsets. Short rows are padded with zeros on
/// their last column. Each row of the blocks has a plane of its own, since a processor reads
/// several streams faster than one.
template <class T>
class Sliced {
 public:
  static constexpr Local window_rows = 256;

  Sliced() = default;
  /// Stores `scale` times the matrix with this pattern and these blocks. Columns from
  /// `owned_columns` on are external.
  Sliced(const BlockCsr& pattern, const double* values, Local owned_columns, double scale = 1);
  Sliced(const BlockCsr& a, Local owned_columns, double scale = 1)
      : Sliced(a, a.values.data(), owned_columns, scale) {}

  /// `scale` times a matrix, in this precision.
  Sliced(const Sliced<double>& a, double scale);

  /// Whether it has rows, and they are as long as the pattern's.
  bool has_lengths_of(const BlockCsr& pattern) const;
  /// Takes `scale` times these blocks, for the pattern that it was made with.
  void set_values(const BlockCsr& pattern, const double* values, double scale = 1);

  BlockCsr to_csr() const;
  /// Reads rows in any order, without a copy of the matrix.
  class RowReader {
   public:
    explicit RowReader(const Sliced& a);
    Local length(Local row) const { return a_.lengths_[row]; }
    /// Calls visit(column) for each block of a row.
    template <class Visit>
    void for_columns(Local row, const Visit& visit) const {
      const Local lane = lane_of(row);
      const Slice slice = a_.slices_[lane / 8];
      const Index first = starts_[lane / 8].columns + (slice.banded ? 0 : lane % 8);
      for (Index k = 0, end = length(row) * slice.stride(); k < end; k += slice.stride())
        visit(slice.base < 0 ? a_.wide_[first + k]
                             : slice.base + (slice.banded ? lane % 8 : 0) + a_.narrow_[first + k]);
    }
    /// Calls visit(scalar column, value) for each entry of scalar row r within a row.
    template <class Visit>
    void for_entries(Local row, int r, const Visit& visit) const {
      const Local lane = lane_of(row);
      const T* value = a_.values_.data() + starts_[lane / 8].values + lane % 8 + r * a_.plane_;
      for_columns(row, [&, width = a_.width_](Local j) {
        for (int c = 0; c < width; ++c, value += 8) visit(j * width + c, *value);
      });
    }
    /// Writes a row's values, one scalar row after another.
    void copy_values(Local row, double* out) const {
      const Local lane = lane_of(row);
      const T* values = a_.values_.data() + starts_[lane / 8].values + lane % 8;
      for (int r = 0; r < a_.height_; ++r, values += a_.plane_) {
        for (Index e = 0; e < Index{length(row)} * a_.width_; ++e) *out++ = values[8 * e];
      }
    }

   private:
    struct Start {
      Index values, columns;
    };
    Local lane_of(Local row) const {
      return row / window_rows * window_rows + lane_in_window_[row];
    }

    const Sliced& a_;
    std::vector<std::uint8_t> lane_in_window_;  // of each row
    std::vector<Start> starts_;                 // of each slice
  };

  /// The square blocks on the diagonal, row-major; zero where there is none.
  Buffer<double> diagonal_blocks() const;
  /// The sum of the magnitudes in each scalar row.
  void row_sums(double* sums) const;
  /// y = |A| x, with the magnitudes of the entries. x has its externals already.
  void multiply_magnitudes(const double* x, double* y) const;

  Local rows() const { return count(lengths_); }

  /// Multiplies x, fetching its externals meanwhile if there is a halo. Each finished window is
  /// handed over as `finish(begin, end, product)`, where `product[i - begin]` is entry i, while it
  /// is still in the cache.
  template <class Finish>
  void multiply(const Halo* halo, T* x, const Finish& finish) const {
    for_windows(halo, x, [&](Local w) {
      multiply_window(w, x, scratch_.data());
      finish(w * window_rows * height_, std::min(rows(), (w + 1) * window_rows) * height_,
             scratch_.data());
    });
  }

  /// y = A x.
  void multiply_into(const Halo* halo, T* x, T* y) const {
    for_windows(halo, x,
                [&](Local w) { multiply_window(w, x, y + Index{w} * window_rows * height_); });
  }

 private:
  friend class Sliced<float>;

  template <class Body>
  void for_windows(const Halo* halo, T* x, const Body& body) const {
    if (halo != nullptr) halo->begin(x, width_);
    for (Local w = 0; w < count(windows_); ++w) {
      if (!windows_[w].external) body(w);
    }
    if (halo != nullptr) halo->finish();
    for (Local w = 0; w < count(windows_); ++w) {
      if (windows_[w].external) body(w);
    }
  }
  void multiply_window(Local w, const T* x, T* y) const;
  Window lay_out(const BlockCsr& pattern, Local owned_columns);

  template <class Self, class Visit>
  static void for_rows(Self& self, const Visit& visit);

  template <class Visit>
  void for_slices(const Visit& visit) const;
  Local row_at(Local lane) const { return lane / window_rows * window_rows + row_in_window_[lane]; }

  int height_ = 1, width_ = 1;
  Index blocks_ = 0, plane_ = 0;
  std::vector<Window> windows_;
  Buffer<Slice> slices_;
  Buffer<std::uint8_t> row_in_window_;  // for each lane
  Buffer<Local> lengths_;               // for each row
  Buffer<std::uint16_t> narrow_;
  Buffer<Local> wide_;
  Buffer<T> values_;
  mutable Buffer<T> scratch_;
};

}  // namespace milpa::detail
