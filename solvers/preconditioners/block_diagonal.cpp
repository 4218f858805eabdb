#include <array>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>

namespace milpa::detail {

template <class T>
BlockDiagonal<T>::BlockDiagonal(int size, Buffer<T> values, std::vector<Local> offsets)
    : size_(size),
      values_(std::move(values)),
      offsets_(std::move(offsets)),
      value_starts_(1, 0),
      scratch_(size) {
  for (Local i = 0; i + 1 < count(offsets_); ++i) {
    const Index n = offsets_[i + 1] - offsets_[i];
    value_starts_.push_back(value_starts_.back() + n * n);
    if (n > count(scratch_)) scratch_.resize(n);
  }
}

template <class T>
void BlockDiagonal<T>::apply(Local begin, Local end, T* part) const {
  const auto multiply = [](const T* block, auto n, T* x, T* copy) {
    for (int c = 0; c < n; ++c) copy[c] = x[c];
    for (int r = 0; r < n; ++r) {
      T sum = 0;
      for (int c = 0; c < n; ++c) sum += block[r * n + c] * copy[c];
      x[r] = sum;
    }
  };
  if (size_ == 1)
    return for_entries(end - begin,
                       [part, d = values_.data() + begin](Local i) { part[i] *= d[i]; });
  if (size_ == 0) {
    for (auto i = std::ranges::lower_bound(offsets_, begin) - offsets_.begin(); offsets_[i] < end;
         ++i) {
      multiply(&values_[value_starts_[i]], offsets_[i + 1] - offsets_[i],
               part + (offsets_[i] - begin), scratch_.data());
    }
    return;
  }
  with_shape(size_, size_, [&](auto n, auto /*same*/) {
    std::array<T, 6> small{};
    T* copy = std::is_same_v<decltype(n), int> ? scratch_.data() : small.data();
    for (Local first = begin; first < end; first += n)
      multiply(&values_[Index{first} * n], n, part + (first - begin), copy);
  });
}

template class BlockDiagonal<double>;
template class BlockDiagonal<float>;

BlockDiagonal<double> inverse_diagonal(const Matrix& a, const char* user) {
  const IndexMap& map = a.map();
  Buffer<double> blocks = diagonal_blocks(a);
  map.comm().together([&] {
    double* block = blocks.data();
    for (Local i = 0; i < map.owned(); ++i) {
      const int n = map.offset(i + 1) - map.offset(i);
      if (!invert(block, n)) {
        fail<SolveError>(
            "{} needs to invert the diagonal, which is {} in row {}; try ilu with pivoting", user,
            n == 1 ? "zero" : "singular", map.indices()[i]);
      }
      block += Index{n} * n;
    }
  });
  return {map.block_size(), std::move(blocks), Layout::of(map).offsets};
}

}  // namespace milpa::detail
