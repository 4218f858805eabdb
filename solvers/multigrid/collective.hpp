#pragma once

#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// Collective. A surveyed scalar grid whose ties stand for those between the nodes of a block grid.
Grid scalar_shadow(const Grid& grid, std::span<const double> inverse_diagonal);

/// Collective. Gives each component the interpolation that was made for the shadow.
Prolongation for_all_components(const Grid& grid, Prolongation scalar);

}  // namespace milpa::detail
