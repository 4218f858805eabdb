#pragma once

#include <milpa/solvers/solver.hpp>

namespace milpa::detail {

/// What a preconditioner says of itself, so that nothing else needs to know its type.
struct PreconditionerFacts {
  SolverOptions options;        // those that would build it
  bool fails_together = false;  // `apply` never throws on one rank alone
  bool identity = false;
  std::vector<MultigridLevel> levels = {};
};

}  // namespace milpa::detail
