// Forms that several suites use. Each is compiled once.
#pragma once

#include <milpa/tests/support/support.hpp>

BilinearForm<Lagrange> laplacian();
BilinearForm<Lagrange> scalar_mass();
BilinearForm<VectorLagrange> elasticity();
BilinearForm<VectorLagrange> vector_mass();

/// -laplace(u) by the symmetric interior penalty method, with no term on the boundary.
BilinearForm<Discontinuous> penalized_laplacian(int order);
/// The terms that set u = 0 there.
BilinearForm<Discontinuous> penalized_boundary(int order);
double penalty_for(int order);

/// curl curl u + mass u.
BilinearForm<Nedelec> maxwell(double mass);

/// The solution by a direct solve.
Function solved(const Space& space, const LinearSystem& system);
