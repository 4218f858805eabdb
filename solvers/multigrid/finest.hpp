#pragma once

#include <optional>

#include <milpa/solvers/multigrid/coarsening.hpp>

// Coarsening takes it that the diagonal is positive, and that constants are smooth. So multigrid works on
//     V L A V,
// where L is the matrix's balance, and V restores the unknowns' natural units.

namespace milpa::detail {

struct Finest {
  Grid grid;
  std::optional<DistributedVector> left, right;  // V L and V; absent for the identity
};

/// Collective.
Finest finest_grid(const Matrix& a);

}  // namespace milpa::detail
