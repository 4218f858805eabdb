#pragma once

#include <functional>

#include <milpa/framework/kernels/sliced.hpp>
#include <milpa/solvers/multigrid/recipe.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa::detail {

/// A level's system, which holds `scale` times its grid's matrix, and the smoother on it. Members
/// are collective.
///
/// Every smoother is a few steps of x += W (b - A x), where W is the inverse of the diagonal, of
/// lines, or of the two triangles of Gauss-Seidel. The first two get Chebyshev's weights.
template <class T>
class Smoothing {
 public:
  Local size = 0;
  std::shared_ptr<const Halo> halo;
  Sliced<T> a;
  Buffer<T> b, x, other;

  /// Makes the vectors long enough for these externals. Local.
  void make_room(const Halo& externals, int block_size);
  /// `a` and the vectors must be there. Returns an estimate of the largest eigenvalue of D^-1 A, if
  /// `wants_estimate`.
  double prepare(const Grid& grid, std::span<const double> inverse_diagonal, const Recipe& recipe,
                 double scale, bool wants_estimate);
  /// For a user's smoother: the level's operator. Without it, the grid is made into a Matrix.
  const AnyOperator* op = nullptr;

  /// Whether the diagonal damps all errors that vanish at the vertices of the coarser mesh.
  /// `largest` is what `prepare` has estimated.
  bool damps_between_vertices(const Grid& grid, double largest);

  void smooth(bool from_zero);
  /// r = b - A x.
  void residual(T* r);

 private:
  template <class Weigh>
  double largest_eigenvalue_under(const Weigh& weigh, const Grid& grid, bool symmetric);

  double amplification(const Communicator& comm);
  void prepare_sweeps(const Grid& grid, const Recipe& recipe, double scale);

  BlockDiagonal<T> inverse_diagonal_;
  std::function<void(T*)> solve_;  // W, in place, unless it is the inverse diagonal
  std::vector<Relaxation> steps_;
  Buffer<T> correction_;
};

}  // namespace milpa::detail
