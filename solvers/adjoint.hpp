#pragma once

#include <milpa/framework/parametric.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa {

/// The y with A^T y = r among the unknowns that A's conditions leave free. It meets those with zero
/// values. Throws SolveError if the solve fails. Collective.
DistributedVector solve_adjoint(const Matrix& a, const DistributedVector& r,
                                const SolverOptions& options = {});

/// The derivative of J by each parameter, where x follows the parameters so as to keep F zero. x
/// must be that solution. It takes one linear solve. Collective.
DistributedVector gradient(ParametricOperator& f, ParametricFunctional& j,
                           const DistributedVector& x, const SolverOptions& options = {});

}  // namespace milpa
