#pragma once

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/solvers/amg.hpp>

namespace milpa::detail {

/// A diagonal block of a block elimination, with the earlier ones eliminated from it.
struct Pivot {
  FieldGroup group;
  /// A Matrix that acts like the pivot, at least on rough vectors.
  AnyOperator matrix;
  /// For the pivot's inverse, on all vectors.
  AnyPreconditioner inverse;
  /// If the pivot is like a mass matrix, its inverse is about this over its diagonal. Else 0.
  double mass_factor = 0;
};

/// Collective. A polynomial for a matrix like a mass matrix, and multigrid for any other.
Pivot invert(const FieldGroup& group, const AnyOperator& matrix, const AmgOptions& options);

/// Collective. The `mass_factor` of a matrix.
double mass_factor_of(const Matrix& a);

/// Collective. The pivot of a group of the operator's fields, after these.
Pivot eliminate(const AnyOperator& a, std::span<const Pivot> earlier, const FieldGroup& group,
                const AmgOptions& options);

/// The share of its diagonal that makes a singular matrix regular. It is below the least eigenvalue
/// of D^-1 A for any Laplacian but that of a very long body.
inline double regular_shift(const IndexMap& map) {
  return 0.01 / static_cast<double>(std::max<Index>(map.global_size(), 1));
}

}  // namespace milpa::detail
