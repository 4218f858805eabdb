// Incomplete LU without fill, on blocks (Saad, "Iterative Methods for Sparse Linear Systems", 2003,
// chapter 10). For each j < i in row i, in turn,
//     L_ij = A_ij D_j^-1,    A_ik -= L_ij A_jk    for the k > j that both rows have,
// and D_i is what is left of A_ii. No combination of a node's equations changes the result.
#include <algorithm>

#include <milpa/framework/kernels/dense.hpp>
#include <milpa/solvers/multigrid/block_triangles.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// In place. The diagonal comes to hold D^-1, and `diagonal` says where.
template <class Size>
bool factor_blocks(BlockCsr& a, Size size, std::span<Index> diagonal) {
  std::vector<Index> place(a.rows(), -1);
  std::vector<double> minus_l(a.area());
  for (Local i = 0; i < a.rows(); ++i) {
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) place[a.columns[k]] = k;
    diagonal[i] = place[i];
    if (diagonal[i] < a.starts[i]) return false;
    for (Index k = a.starts[i]; k < diagonal[i]; ++k) {
      const Local j = a.columns[k];
      std::ranges::fill(minus_l, 0);
      add_block_product(a.block(k), a.block(diagonal[j]), minus_l.data(), size, size, size);
      for (int e = 0; e < size * size; ++e) minus_l[e] = -(a.block(k)[e] = minus_l[e]);
      for (Index m = diagonal[j] + 1; m < a.starts[j + 1]; ++m) {
        if (const Index to = place[a.columns[m]]; to >= a.starts[i])
          add_block_product(minus_l.data(), a.block(m), a.block(to), size, size, size);
      }
    }
    if (!invert(a.block(diagonal[i]), size)) return false;
  }
  return true;
}

}  // namespace

template <class T>
bool BlockTriangles<T>::factor(BlockCsr a) {
  size_ = a.height;
  Buffer<Index> diagonal(a.rows());
  bool is_regular = false;
  with_shape(size_, size_,
             [&](auto size, auto /*same*/) { is_regular = factor_blocks(a, size, diagonal); });
  if (!is_regular) return false;

  columns_.reserve(a.columns.size());
  blocks_.assign(a.values.size() + 1, 0);  // a column of three is read as four
  T* next = blocks_.data();
  const auto take = [&](Index k) {
    columns_.push_back(a.columns[k]);
    for (int c = 0; c < size_; ++c) {
      for (int r = 0; r < size_; ++r) *next++ = static_cast<T>(a.block(k)[r * size_ + c]);
    }
  };
  for (Local i = 0; i < a.rows(); ++i) {
    lengths_.push_back(static_cast<Local>(diagonal[i] - a.starts[i]));
    for (Index k = a.starts[i]; k < diagonal[i]; ++k) take(k);
  }
  for (Local i = a.rows() - 1; i >= 0; --i) {
    lengths_.push_back(static_cast<Local>(a.starts[i + 1] - diagonal[i] - 1));
    for (Index k = a.starts[i + 1] - 1; k >= diagonal[i]; --k) take(k);
  }
  return true;
}

template <class T>
void BlockTriangles<T>::solve(T* r) const {
  const Local n = count(lengths_) / 2;
  const Local* column = columns_.data();
  const T* block = blocks_.data();
  const auto sweep = [&](auto size, auto& sums) MILPA_INLINE {
    // Leaves in `sums` the next `length` blocks times r.
    const auto gather = [&](Local length) MILPA_INLINE {
      std::ranges::fill(sums, 0);
      for (; length > 0; --length) {
        const T* x = r + Index{*column++} * size;
        for (int c = 0; c < size; ++c, block += size) {
          for (int k = 0; k < count(sums); ++k) sums[k] += block[k] * x[c];
        }
      }
    };
    for (Local step = 0; step < 2 * n; ++step) {
      T* x = r + Index{step < n ? step : 2 * n - 1 - step} * size;
      gather(lengths_[step]);
      for (int k = 0; k < size; ++k) x[k] -= sums[k];
      if (step < n) continue;
      gather(1);
      for (int k = 0; k < size; ++k) x[k] = sums[k];
    }
  };
  with_shape(size_, size_, [&]<class Size>(Size size, auto /*same*/) {
    with_simd([&]() MILPA_INLINE {
      if constexpr (std::is_same_v<Size, int>) {
        std::vector<T> sums(size);
        sweep(size, sums);
      } else {
        std::array<T, Size::value == 3 ? 4 : Size::value> sums{};
        sweep(size, sums);
      }
    });
  });
}

template class BlockTriangles<double>;
template class BlockTriangles<float>;

}  // namespace milpa::detail
