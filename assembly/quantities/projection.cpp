// The L2 projection solves M x = b. A mass matrix is close to its diagonal whatever the size of the
// cells, so conjugate gradients with that diagonal take a bounded number of steps (Wathen, IMA J.
// Numer. Anal. 7, 1987).
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {

Function project(const Space& space, std::string name, const Integrals& mass,
                 const Integrals& load) {
  return project(space, std::move(name), mass, assemble_vector(space, load));
}

Function project(const Space& space, std::string name, const Integrals& mass,
                 const DistributedVector& load) {
  constexpr int most_steps = 100000;  // only so that a failure ends
  // So that a function of the space comes back to within rounding.
  constexpr double tolerance = 1e-14;
  const Matrix m = assemble(space, mass, {}, {}).A;
  DistributedVector r = load;
  const DistributedVector diagonal = m.diagonal();
  const auto scaled = [&](DistributedVector z) {
    for (Local i = 0; i < z.size(); ++i) z[i] /= diagonal[i];
    return z;
  };

  Function result(space, std::move(name));
  DistributedVector p = scaled(r);
  const double first = dot(r, p);
  double rho = first;
  for (int step = 0; rho > tolerance * tolerance * first; ++step) {
    if (step == most_steps)
      fail<SolveError>("the projection did not converge; the mesh may have very flat cells");
    const DistributedVector q = m * p;
    const double alpha = rho / dot(p, q);
    result.vector().add(alpha, p);
    const DistributedVector z = scaled(r.add(-alpha, q));
    const double before = std::exchange(rho, dot(r, z));
    (p *= rho / before) += z;
  }
  return result;
}

}  // namespace milpa::detail
