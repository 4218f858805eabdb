#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa::detail {

/// The attempts of a LinearSolver, cheapest first, each with a definite method and preconditioner.
struct Plan {
  std::vector<SolverOptions> attempts;
  std::string reason;  // what `auto` saw in the matrix; empty if it had nothing to choose
  bool operator==(const Plan&) const = default;
};

/// Whether any option of an incomplete factorization is set.
bool names_factorization(const SolverOptions& o);

/// Throws if the options contradict each other.
void check_combination(const SolverOptions& options);

/// What a LinearSolver knows of its system, besides the operator.
struct SystemFacts {
  bool is_jacobian = false;  // so that it may be a little indefinite, on the way to a solution
  bool is_repeated = false;  // many solves will follow, as in time steps
  bool has_way_out = false;  // after a failure the caller comes back with an easier matrix
};

/// For a preconditioner that a recipe of the user's makes.
Plan plan_with_recipe(SolverOptions named);

/// Collective.
Plan make_plan(const AnyOperator& a, const SolverOptions& options, SystemFacts facts);

/// An attempt in words, such as "gmres + ilu (lfill 1)".
std::string describe(const SolverOptions& attempt);

}  // namespace milpa::detail
