#pragma once

#include <optional>

#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

// Coarsening takes it that the diagonal is positive, and that constants are smooth. So multigrid
// works on
//     V L A V,
// where L is the matrix's balance, and V restores the unknowns' natural units.

namespace milpa::detail {

struct Finest {
  Grid grid;
  std::optional<DistributedVector> left = {}, right = {};  // V L and V; absent for the identity
  std::optional<BlockCsr> from_vertices = {};              // for a space of a higher order
  bool has_blocks_of_its_own = false;                      // the grid's are not the matrix's
  std::vector<Local> places = {};  // if so, where each entry of the matrix lies in the grid
  bool is_collective = false;      // see `collective.cpp`

  Local place(Local entry) const { return has_blocks_of_its_own ? places[entry] : entry; }
};

/// Collective. `offers` has entries.
Finest finest_grid(const Offers& offers, const AmgOptions& options);

}  // namespace milpa::detail
