#pragma once

#include <vector>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {

/// A preconditioner for an operator on several fields, made of one part for each.
///
/// Part k stands for the inverse of the diagonal block k, or of its Schur complement, with its
/// sign. `groups` may give a part several fields, as in `{{0, 1}, 2}`. That part is then for
/// `A.block({0, 1}, {0, 1})`, and may be a FieldSplit itself. The blocks beside the diagonal come
/// from the entries that the operator offers, if it does. Members are collective.
class FieldSplit final : public AnyPreconditioner {
 public:
  /// The parts, in the order in which their blocks are counted.
  using Parts = std::vector<AnyPreconditioner>;
  /// The fields of each part. If it is empty, part k has field k.
  using Groups = std::vector<FieldList>;

  /// Block Jacobi: each part acts by itself. It is symmetric if the parts are.
  static FieldSplit additive(const AnyOperator& a, const Parts& parts, const Groups& groups = {});

  /// Block Gauss-Seidel, the multiplicative split: the inverse of the lower block triangle.
  static FieldSplit lower(const AnyOperator& a, const Parts& parts, const Groups& groups = {});

  /// Block Gauss-Seidel from the last part to the first: the inverse of the upper block triangle.
  static FieldSplit upper(const AnyOperator& a, const Parts& parts, const Groups& groups = {});

  /// The block LU factorization: a sweep to the last part, and one back. On two parts it is the
  /// exact inverse, if the second inverts the Schur complement A_11 - A_10 A_00^-1 A_01. With parts
  /// for the diagonal blocks it is symmetric block Gauss-Seidel. It is symmetric if A and they are.
  static FieldSplit schur(const AnyOperator& a, const Parts& parts, const Groups& groups = {});

 private:
  explicit FieldSplit(const AnyPreconditioner& sweeps) : AnyPreconditioner(sweeps) {}
};

}  // namespace milpa
