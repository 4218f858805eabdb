#pragma once

#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// The dense inverse of the coarsest level, on rank 0.
class CoarsestSolver {
 public:
  /// Collective. Inverts `scale` times the level's matrix.
  CoarsestSolver(const Grid& grid, double scale);

  /// The infinity norm of the inverse, on all ranks.
  double inverse_norm() const { return inverse_norm_; }

  /// Collective.
  template <class T>
  void solve(const T* b, T* x) const {
    const Local owned = gather_->owned() * block_size_;
    std::copy_n(b, owned, b_.data());
    solve_gathered();
    for (Local i = 0; i < owned; ++i) x[i] = static_cast<T>(x_[i]);
  }

 private:
  void solve_gathered() const;

  int block_size_;
  std::shared_ptr<Halo> gather_;  // to rank 0, all other ranks' nodes are external
  Buffer<double> inverse_;        // by columns
  double inverse_norm_ = 0;
  mutable std::vector<double> b_, x_;
};

}  // namespace milpa::detail
