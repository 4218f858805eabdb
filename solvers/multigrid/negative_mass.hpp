#pragma once

#include <milpa/framework/any_operator.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// Collective. Whether the entries that an operator offers look like K - k^2 M.
bool has_negative_mass(const AnyOperator& a);

/// Collective. Makes such a grid of order 1 into one that multigrid can take.
void shift_negative_mass(Grid& grid);

}  // namespace milpa::detail
