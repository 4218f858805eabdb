#pragma once

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa::detail {

/// A block-diagonal matrix of row-major blocks.
template <class T>
class BlockDiagonal {
 public:
  BlockDiagonal() = default;
  /// For `size` 0, block i covers the entries from `offsets[i]` to `offsets[i + 1]`.
  BlockDiagonal(int size, Buffer<T> values, std::vector<Local> offsets = {});

  /// The diagonal itself if the blocks are scalars, else null. An empty rank must answer like the
  /// others.
  const T* scalars() const {
    static constexpr T nothing = 0;
    return size_ != 1 ? nullptr : (values_.empty() ? &nothing : values_.data());
  }

  /// For blocks of one size.
  T diagonal_entry(Local i) const {
    return size_ == 1 ? values_[i] : values_[Index{i} * size_ + i % size_];
  }

  /// Multiplies in place the entries [begin, end) of a vector, which are whole blocks and start at
  /// `part`.
  void apply(Local begin, Local end, T* part) const;

 private:
  int size_ = 1;
  Buffer<T> values_;
  std::vector<Local> offsets_;
  std::vector<Index> value_starts_;
  mutable std::vector<T> scratch_;
};

/// Collective. The inverses of a matrix's diagonal blocks. `user` names who needs them, for the
/// error.
BlockDiagonal<double> inverse_diagonal(const Matrix& a, const char* user);

}  // namespace milpa::detail
