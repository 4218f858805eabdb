#pragma once

#include <milpa/solvers/multigrid/finest.hpp>

namespace milpa::detail {

/// Whether the operator, or one of its fields, contains a space of order 1.
bool has_higher_order(const Offers& offers);

/// Collective. Tells the finest grid which field each node belongs to, and how it is interpolated
/// from the vertices. With `as_blocks`, the components of a field become one node.
void arrange_nodes(const IndexMap& map, const Offers& offers, bool as_blocks, Finest& finest);

}  // namespace milpa::detail
