// The L2 projection solves M x = b. A mass matrix is close to its diagonal whatever the size of the
// cells, so conjugate gradients with that diagonal take a bounded number of steps (Wathen, IMA J.
// Numer. Anal. 7, 1987).
#include <milpa/assembly/adaptivity.hpp>
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {
namespace detail {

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
  condense_hanging(SpaceData::of(space), r);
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
  make_conforming(SpaceData::of(space), result.vector());
  return result;
}

namespace {

// Values at points, and a single number, are taken as they are.
DistributedVector projected_field(const Function& f, const Space& to) {
  const SpaceData& field = SpaceData::of(to);
  if (field.is_global() || field.is_at_rule_points() || is_on_mesh_of(f, to))
    return Function(to).interpolate(f).vector();
  const auto mass = cells([](auto u, auto v) { return dot(u, v); });
  const Integrals terms = field.is_vector ? MatrixForm<VectorLagrange>(mass).integrals
                                          : MatrixForm<Lagrange>(mass).integrals;
  return project(to, "projected", terms, load_from_other_mesh(to, f, 0)).vector();
}

}  // namespace
}  // namespace detail

std::function<DistributedVector(const DistributedVector&)> projection(const Space& from,
                                                                      const Space& to) {
  const auto words_of = [](const Space& space) { return detail::SpaceData::of(space).in_words(); };
  if (words_of(from) != words_of(to))
    detail::fail("projection takes the same space on two meshes, but these are {} and {}",
                 words_of(from), words_of(to));
  return [from, to](const DistributedVector& x) {
    detail::require_same_layout(from.map(), x.map(), "the first space and the vector");
    return detail::field_by_field(from, x, to, detail::projected_field);
  };
}

}  // namespace milpa
