#pragma once

#include <milpa/framework/matrix/field_group.hpp>

namespace milpa::detail {

/// How the unknowns of an operator are parted for a block elimination.
struct FieldOrder {
  /// A step of the elimination.
  struct Step {
    FieldGroup group;
    bool is_constraint = false;  // its diagonal has zeros
  };

  AnyOperator view;  // the operator, with the fields that the groups name
  std::vector<Step> steps;
  std::optional<FieldGroup> border;  // a few global unknowns, which come last
};

/// Collective. For an operator that offers entries.
FieldOrder order_fields(const AnyOperator& a);

/// Collective. Entry (i, j) is about the Frobenius norm of the block of groups i and j in
/// diag(weights) A diag(weights).
std::vector<std::vector<double>> coupling_sizes(const Matrix& a,
                                                std::span<const FieldOrder::Step> steps,
                                                const DistributedVector& weights);

}  // namespace milpa::detail
