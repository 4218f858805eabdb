#pragma once

#include <milpa/framework/any_operator.hpp>

namespace milpa::detail {

/// Collective. The fields of an operator that offers entries, in groups that multigrid takes as
/// one: those that have the same nodes, and act on each other there. Any other field is alone.
std::vector<FieldList> coupled_at_nodes(const DistributedOperator& a);

/// Collective. Whether there are several fields, and all are in one such group.
inline bool is_coupled_at_nodes(const DistributedOperator& a) {
  const std::vector<FieldList> groups = coupled_at_nodes(a);
  return groups.size() == 1 && groups[0].size() > 1;
}

/// Collective. Whether there are several fields with as many nodes each, and convection matters in
/// the largest. They then act on each other too much for a split.
bool is_equal_order_flow(const DistributedOperator& a);

/// The operator, parted into other fields. Local.
AnyOperator with_fields(const AnyOperator& a, std::span<const FieldOffers> fields);

/// Collective. Such a group as one field, whose nodes have the components of all.
FieldOffers joined_field(std::span<const FieldOffers> fields);

}  // namespace milpa::detail
