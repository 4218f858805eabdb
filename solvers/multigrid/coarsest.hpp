#pragma once

#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// The inverse of the coarsest level, on rank 0: dense if it is small, and else a sparse
/// factorization.
class CoarsestSolver {
 public:
  static constexpr Index most_dense = 300;

  /// Collective. Inverts `scale` times the level's matrix.
  CoarsestSolver(const Grid& grid, double scale, bool symmetric, Index finest_unknowns);

  /// The infinity norm of the inverse, on all ranks.
  double inverse_norm() const { return inverse_norm_; }

  /// Whether it has found a null space, and so is a pseudo-inverse. The same on all ranks.
  bool singular() const { return singular_; }

  /// Collective.
  template <class T>
  void solve(const T* b, T* x) const {
    const Local owned = gather_->owned() * block_size_;
    std::copy_n(b, owned, gathered_.data());
    solve_gathered();
    for (Local i = 0; i < owned; ++i) x[i] = static_cast<T>(gathered_[i]);
  }

 private:
  void invert_densely(const BlockCsr& rows, bool symmetric, double null_pivot);
  void factor_sparsely(BlockCsr rows, bool symmetric);
  void solve_gathered() const;

  int block_size_;
  std::shared_ptr<Halo> gather_;  // to rank 0, all other ranks' nodes are external
  std::vector<Local> order_;      // of those nodes, on rank 0
  Buffer<double> inverse_;        // by columns
  std::unique_ptr<LocalFactor> factor_;
  double inverse_norm_ = 0;
  bool singular_ = false;
  mutable std::vector<double> gathered_, b_, x_;
};

}  // namespace milpa::detail
