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
  Buffer<Local> coarse_strands = {};
};

/// Groups of one rank's nodes. A node that is coupled to no other belongs to none, marked -1.
struct Aggregates {
  std::vector<Local> of_node;
  Local count = 0;
  Buffer<char> strong;         // for each block of the matrix
  std::vector<Local> strands;  // on stretched cells: for each aggregate, the line or plane of strong ties that it is in
};

/// Collective. The finest level.
Grid finest_grid(const Matrix& a);

/// Collective.
Aggregates aggregate(const Grid& grid);

/// Collective. Fits the near-null vectors on each aggregate, and smooths that with one damped Jacobi step.
Prolongation smoothed_prolongation(const Grid& grid, const Aggregates& aggregates,
                                   std::span<const double> inverse_diagonal, double largest_eigenvalue);

/// Collective. The interpolation from a higher-order space's vertices.
Prolongation vertex_prolongation(const Grid& grid, const BlockCsr& from_vertices);

/// Collective. P^T A P, given the local transpose of P. It takes the coarse near-null vectors out of `prolongation`.
Grid galerkin_product(const Grid& grid, Prolongation& prolongation, const BlockCsr& restriction);

/// For each owned entry, whether its row has nothing but a diagonal, as a Dirichlet row does.
Buffer<char> uncoupled_entries(const BlockCsr& a);

}  // namespace milpa::detail
