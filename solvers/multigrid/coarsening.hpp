#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>

// The setup of multigrid, in double precision.

namespace milpa::detail {

/// A level's matrix, with its near-null vectors.
struct Grid {
  BlockCsr a;
  std::shared_ptr<const Halo> halo;
  int modes = 1;
  Buffer<double> near_null;    // for each owned entry, its value in each mode
  Buffer<Local> strands = {};  // for each node, if the level above found any
  bool has_kinds = false;
  Buffer<Local> kinds = {};      // for each node, externals too; no tie joins two kinds
  Buffer<double> diagonal = {};  // each owned node's block
  /// For each node, externals too, whether no coarse level need care for it. Either its diagonal so
  /// outweighs its row that the smoother solves it, or its row is so long that it would fill the
  /// coarse matrix.
  Buffer<char> isolated = {};

  bool has_varying_mode = false;  // its only near-null vector is no constant

  bool same_kind(Local i, Local j) const { return !has_kinds || kinds[i] == kinds[j]; }
  Local nodes() const { return halo->owned(); }
  Local size() const { return nodes() * a.height; }
  const Communicator& comm() const { return halo->comm(); }
};

/// The interpolation from a coarser level, whose columns are that level's nodes.
struct Prolongation {
  BlockCsr p;
  std::shared_ptr<const Halo> halo;
  int modes = 1;
  Buffer<double> coarse_near_null;
  Buffer<Local> coarse_strands = {}, coarse_kinds = {};
};

/// Groups of one rank's nodes. A node that is coupled to no other belongs to none, marked -1.
struct Aggregates {
  Buffer<Local> of_node;
  Local count = 0;
  Buffer<char> strong;  // for each block of the matrix
  // On stretched cells: for each aggregate, the line or plane of strong ties that it is in.
  std::vector<Local> strands;
};

/// Which nodes of a scalar level stay on the next.
struct Splitting {
  enum State : char { fine, coarse, isolated };
  Buffer<State> of_node;  // externals too
  Local count = 0;        // of owned coarse nodes
  Buffer<char> strong;    // for each entry of the matrix
};

/// Collective. Finds the diagonal and the isolated nodes.
void survey(Grid& grid);

/// Collective, after `survey`. Throws if a block is singular.
Buffer<double> inverted_diagonal(const Grid& grid);

/// Collective.
Aggregates aggregate(const Grid& grid, double strength);

/// Collective.
Splitting split(const Grid& grid, double strength);

/// Collective. Interpolates each fine node from the coarse ones nearby, as its row of the matrix
/// says.
Prolongation classical_prolongation(const Grid& grid, const Splitting& splitting);

/// Collective. Fits the near-null vectors on each aggregate, and smooths that with one damped
/// Jacobi step.
Prolongation smoothed_prolongation(const Grid& grid, const Aggregates& aggregates,
                                   std::span<const double> inverse_diagonal,
                                   double largest_eigenvalue);

/// Collective. The interpolation from a higher-order space's vertices.
Prolongation vertex_prolongation(const Grid& grid, const BlockCsr& from_vertices);

/// Collective. P^T A P, given the local transpose of P. It takes the coarse near-null vectors out
/// of `prolongation`.
Grid galerkin_product(const Grid& grid, Prolongation& prolongation, const BlockCsr& restriction);

/// Collective. A level's matrix, with its near-null vectors.
Matrix matrix_of(const Grid& grid);

/// How much each block couples its two nodes, on a scale where the diagonal is 1. For scalars it is
/// minus the entry, since stretched cells have large positive ones in the direction of weak
/// coupling. Collective.
Buffer<float> coupling_weights(const Grid& grid);

/// For each owned entry, whether its row has nothing but a diagonal, as a Dirichlet row does.
Buffer<char> uncoupled_entries(const BlockCsr& a);

}  // namespace milpa::detail
