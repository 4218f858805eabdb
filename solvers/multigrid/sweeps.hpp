#pragma once

#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/multigrid/block_triangles.hpp>
#include <milpa/solvers/multigrid/recipe.hpp>

namespace milpa::detail {

/// Gauss-Seidel or incomplete LU on a rank's own rows, as a smoother. Members are local.
template <class T>
class Sweeps {
 public:
  /// For `scale` times the matrix. Incomplete LU first adds this share of upwind diffusion.
  Sweeps(const BlockCsr& a, const Recipe& recipe, double scale, double diffusion);

  /// r becomes W r.
  void solve(T* r) const;

 private:
  bool factor(const BlockCsr& a, const Recipe& recipe, double scale, double diffusion);

  std::vector<Local> order_;  // of the nodes; empty for their own
  int size_ = 1;              // of a node
  Triangles<T> triangles_;
  BlockTriangles<T> block_triangles_;  // for incomplete LU of larger nodes
  mutable Buffer<T> ordered_;
};

}  // namespace milpa::detail
