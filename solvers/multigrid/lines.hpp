#pragma once

#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// Block Jacobi whose blocks are chains of strongly tied nodes. On stretched cells these run across
/// the thin direction, where a smoother that takes one node at a time does next to nothing. A chain
/// that crosses ranks is solved whole on one of them.
class Lines {
 public:
  /// Collective.
  Lines(const Grid& grid, bool symmetric);

  /// Collective. r becomes `factor` times the blocks' inverse times r.
  template <class T>
  void solve(T* r, double factor) const {
    const Local owned = gather_->owned() * block_size_;
    std::copy_n(r, owned, values_.data());
    solve_gathered();
    for (Local i = 0; i < owned; ++i) r[i] = static_cast<T>(factor * values_[i]);
  }

 private:
  void solve_gathered() const;

  int block_size_;
  std::shared_ptr<Halo> gather_;  // the other ranks' nodes in the lines that this one solves
  std::vector<Local> entries_;    // of those lines, one after another
  std::unique_ptr<LocalFactor> factor_;
  mutable Buffer<double> values_, in_, out_;
};

}  // namespace milpa::detail
