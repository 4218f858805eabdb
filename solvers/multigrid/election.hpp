#pragma once

#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// Collective. Aggregates of these nodes, which no partition affects. `ties` has a weight for each
/// block of the matrix: 0 if it is weak, and negative if it matters only to its own row.
Aggregates elected_aggregates(const Grid& grid, std::span<const float> ties,
                              std::span<const Local> nodes);

}  // namespace milpa::detail
