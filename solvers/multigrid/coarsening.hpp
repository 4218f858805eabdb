#pragma once

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>

// The setup of multigrid, in double precision. A row of any level's matrix or transfer is summed
// whole by its owner, in the order of the rows that it is made from. So if the coarse nodes are
// chosen and ordered by their ids alone, no partition affects any bit.

namespace milpa::detail {

/// What a node hands on to the coarse node that stands for it.
struct Tag {
  Index id;         // no other node of its level has it, and no partition affects it
  Local kind = 0;   // no tie joins two kinds
  Local depth = 0;  // how many coarser meshes have the node as a vertex
};

/// A level's matrix, with its near-null vectors.
struct Grid {
  BlockCsr a;
  std::shared_ptr<const Halo> halo;
  int modes = 1;
  Buffer<double> near_null;    // for each owned entry, its value in each mode
  Buffer<Local> strands = {};  // for each node, if the level above found any
  bool has_kinds = false;
  Buffer<Tag> tags = {};         // for each node, externals too
  bool reproducible = false;     // nothing that is made from it may depend on the partition
  Buffer<double> diagonal = {};  // each owned node's block
  /// For each node, externals too, whether no coarse level need care for it. Either its diagonal so
  /// outweighs its row that the smoother solves it, or its row is so long that it would fill the
  /// coarse matrix.
  Buffer<char> isolated = {};

  bool has_varying_mode = false;  // its only near-null vector is no constant

  mutable Buffer<char> found_uncoupled = {};

  /// For each owned entry, whether its row has nothing but a diagonal, as a Dirichlet row does.
  const Buffer<char>& uncoupled() const;
  bool same_kind(Local i, Local j) const { return !has_kinds || tags[i].kind == tags[j].kind; }
  Local nodes() const { return halo->owned(); }
  Local size() const { return nodes() * a.height; }
  const Communicator& comm() const { return halo->comm(); }
  Summation sums() const { return {comm(), reproducible}; }
};

/// The interpolation from a coarser level, whose columns are that level's nodes.
struct Prolongation {
  BlockCsr p;
  std::shared_ptr<const Halo> halo;
  int modes = 1;
  Buffer<double> coarse_near_null;
  Buffer<Tag> coarse_tags = {};
  Buffer<Local> coarse_strands = {};
};

/// The rows of P^T that this rank owns, whole.
struct Restriction {
  BlockCsr r;
  std::shared_ptr<const Halo> halo;  // of its columns, the fine nodes
};

/// Groups of nodes, each kept by one rank. A node that is coupled to no other belongs to none.
struct Aggregates {
  Groups<Local> members;
  std::shared_ptr<const Halo> guests;  // its externals are the members that other ranks own
  std::vector<Tag> tags;               // of each one's first member
  Buffer<char> strong;                 // for each block of the matrix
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

/// Collective, after `survey`. Whether there is a coarser mesh, and no jump that it would miss.
bool has_usable_mesh(const Grid& grid);

/// Collective. The interpolation from that mesh, unless the matrix's pattern hides it.
std::optional<Prolongation> nested_prolongation(const Grid& grid);

/// Collective.
Restriction restriction_of(const Grid& grid, Prolongation& prolongation);

/// Collective. P^T A P. It takes what describes the coarse nodes out of `prolongation`.
Grid galerkin_product(const Grid& grid, Prolongation& prolongation, const Restriction& restriction);

/// Collective. A level's matrix, whose global indices are the ids. For a user it has sorted rows
/// and the near-null vectors; else it suits only products and multigrid.
Matrix matrix_of(const Grid& grid, bool for_user);

/// The ids of some nodes.
std::vector<Index> ids_of(std::span<const Tag> tags);

/// How much each block couples its two nodes, on a scale where the diagonal is 1. For scalars it is
/// minus the entry, since stretched cells have large positive ones in the direction of weak
/// coupling. Collective.
Buffer<float> coupling_weights(const Grid& grid);

}  // namespace milpa::detail
