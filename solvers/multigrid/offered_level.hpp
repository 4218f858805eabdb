#pragma once

#include <milpa/framework/matrix/level_kernels.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa::detail {

/// The kernels that an operator offers for itself, or null.
std::shared_ptr<const OfferedKernels> kernels_of(const AnyOperator& a);

/// A level of multigrid whose operator has no entries: `scale` times that, its smoother, and the
/// transfers to the next level. Members are collective unless marked local.
template <class T>
class OfferedLevel {
 public:
  /// `diagonal` is null if the smoother is a user's. Without a coarser level, smoothing is one step
  /// of the diagonal. b and x get at least `room` entries.
  OfferedLevel(const AnyOperator& a, const DistributedVector* diagonal, bool has_coarser,
               Local room, const AmgOptions& options, double scale);

  void smooth(bool from_zero);
  /// coarse = P^T (b - A x).
  void restrict_residual(T* coarse);
  /// x += P coarse.
  void add_interpolated(T* coarse) { kernels_.add_interpolated(coarse, x.data()); }

  /// The entries that those two need of `coarse`. Local.
  Local coarse_stored() const { return kernels_.coarse_stored; }
  /// Whether no partition affects it. Local.
  bool is_independent() const { return is_independent_; }

  Buffer<T> b, x;

 private:
  void complete_kernels(bool has_coarser);
  double largest_eigenvalue(bool reproducible);
  void residual(T* r);

  AnyOperator a_;
  Local size_;
  LevelKernels<T> kernels_;
  bool is_independent_ = true;
  BlockDiagonal<T> inverse_;
  std::optional<AnyPreconditioner> smoother_;  // a user's
  std::vector<Relaxation> steps_{{0, 1}};
  Buffer<T> other_;
};

}  // namespace milpa::detail
