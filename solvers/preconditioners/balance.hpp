#pragma once

#include <memory>

#include <milpa/framework/matrix.hpp>

// Many a matrix is symmetric and definite but for how its rows were written down: some are scaled
// or negated, or a Dirichlet row has replaced an equation and its column has stayed. Row weights L
// undo the first. The second does not matter once x satisfies those rows.

namespace milpa::detail {

struct Balance {
  /// L, or null for the identity. If L A cannot be symmetric, L brings its columns' sums near zero,
  /// as multigrid needs.
  std::shared_ptr<const DistributedVector> weights;
  /// The rows that have only a diagonal, if their columns spoil the symmetry; else null.
  std::shared_ptr<const std::vector<Local>> dirichlet_rows;
  bool symmetric_as_written = false;
  bool symmetric = false;     // L A, apart from those columns
  bool was_searched = false;  // for a symmetrizer, whose rounding depends on the partition
  mutable std::shared_ptr<const Balance> without_search;
  /// On all ranks: the diagonal entries of L A that are zero, and negative.
  Index zeros = 0, negatives = 0;

  bool positive_diagonal() const { return zeros + negatives == 0; }
  /// Whether some rows are constraints on the others, as in a saddle point.
  bool has_constraints(Index unknowns) const {
    return !positive_diagonal() && 2 * (zeros + negatives) <= unknowns;
  }
};

/// Collective. It is found once for each set of values. A reproducible one takes no search.
const Balance& balance_of(const Matrix& a, bool reproducible = false);

}  // namespace milpa::detail
