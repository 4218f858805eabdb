#pragma once

#include <memory>

#include <milpa/solvers/solver.hpp>

namespace milpa::detail {

/// What a preconditioner says of itself, so that nothing else needs to know its type.
struct PreconditionerFacts {
  SolverOptions options;        // those that would build it
  bool fails_together = false;  // `apply` never throws on one rank alone
  bool identity = false;
  std::vector<MultigridLevel> levels = {};
  /// Row weights L such that M L^-1 and L A are both symmetric, or null if M and A are so
  /// themselves, or nothing is.
  std::shared_ptr<const DistributedVector> symmetrizer = {};
  /// Row weights under which the residual's 2-norm treats the equations fairly, if it knows any.
  std::shared_ptr<const DistributedVector> fair_weights = {};
  /// Rows with nothing but a diagonal, if A is symmetric only while their residual is zero.
  std::shared_ptr<const std::vector<Local>> dirichlet_rows = {};
  bool singular = false;  // it has found the matrix so
  int edition = 1;        // the `solver_edition` in which it last changed
  double work = 1;        // of one application, in products with A
};

}  // namespace milpa::detail
