#pragma once

#include <memory>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/krylov.hpp>

// From options that name a method and a preconditioner, to objects.

namespace milpa::detail {

/// Whether a method is for symmetric matrices only.
bool needs_symmetry(Method method);
/// Whether a preconditioner is the same on any partition.
bool can_be_reproducible(Precond precond);

/// Whether two attempts would build the same preconditioner.
bool same_preconditioner(const SolverOptions& a, const SolverOptions& b);

/// Collective. Not for the method lu, whose preconditioner is a DirectFactor.
std::unique_ptr<Preconditioner> make_preconditioner(const AnyOperator& a,
                                                    const SolverOptions& attempt);
/// Collective.
std::unique_ptr<KrylovSolver> make_method(const DistributedOperator& a, const Preconditioner& m,
                                          const SolverOptions& attempt);

/// What these options say of multigrid.
AmgOptions amg_options(const SolverOptions& o);

}  // namespace milpa::detail
