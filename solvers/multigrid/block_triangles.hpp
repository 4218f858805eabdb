#pragma once

#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

/// ILU(0) of a matrix of square blocks, stored for quick sweeps. Members are local.
template <class T>
class BlockTriangles {
 public:
  /// Its rows are sorted. Returns false if a pivot is singular.
  bool factor(BlockCsr a);

  /// r becomes (L D U)^-1 r.
  void solve(T* r) const;

 private:
  int size_ = 1;
  // In the order in which the two sweeps read them. A block is kept by columns.
  Buffer<Local> lengths_, columns_;
  Buffer<T> blocks_;
};

}  // namespace milpa::detail
