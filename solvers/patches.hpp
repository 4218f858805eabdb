#pragma once

#include <vector>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {

/// Exact solves on small overlapping patches of unknowns, added up. It damps rough errors where a
/// diagonal cannot, so it serves as a smoother. It is symmetric if the matrix is, and is scaled so
/// that the steps x += W (b - A x) need no damping. Constructors are collective.
class Patches final : public AnyPreconditioner {
 public:
  /// Where the diagonal has zeros, each such constraint makes a patch with the unknowns in its row,
  /// as in Vanka's smoother. Otherwise a patch is the support of a function in the first coarse
  /// space that `a` offers, such as the edges at a vertex; or without any, the unknowns of one row.
  explicit Patches(const AnyOperator& a);

  /// This rank's patches, as lists of global indices that it owns or has as externals. An unknown
  /// that is in no patch gets one of its own.
  Patches(const AnyOperator& a, const std::vector<std::vector<Index>>& patches);
};

}  // namespace milpa
