#pragma once

#include <memory>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa::detail {

/// The attempts of a LinearSolver, weakest first, each with a definite method and preconditioner.
struct Plan {
  std::vector<SolverOptions> attempts;
  std::string reason;  // what `auto` saw in the matrix; empty if it had nothing to choose
};

/// Throws if the options contradict each other.
void check_combination(const SolverOptions& options);

/// Collective.
Plan make_plan(const Matrix& a, const SolverOptions& options);

/// An attempt in words, such as "gmres + ilu (lfill 1)".
std::string describe(const SolverOptions& attempt);

/// Whether two attempts would build the same preconditioner.
bool same_preconditioner(const SolverOptions& a, const SolverOptions& b);

/// Collective.
std::unique_ptr<Preconditioner> make_preconditioner(const Matrix& a, const SolverOptions& attempt);
std::unique_ptr<KrylovSolver> make_method(const Matrix& a, const Preconditioner& m, const SolverOptions& attempt);

}  // namespace milpa::detail
