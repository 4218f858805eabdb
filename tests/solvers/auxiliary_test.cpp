#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

void check_by_multigrid(const LinearSystem& system, int most, const std::string& what) {
  DistributedVector x(system.b.map());
  const SolveResult result = solve(system.A, system.b, x);
  BOOST_CHECK_MESSAGE(
      result.converged() && result.precond == "amg" && result.iterations <= most,
      what << ": " << result.precond << ' ' << result.iterations << ' ' << result.message);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(solvers)

BOOST_AUTO_TEST_CASE(plain_solve_copes_with_penalties_and_with_edge_elements) {
  for (const auto& [shape, size] : {std::pair(Shape::triangle, 64),
                                    {Shape::quadrilateral, 64},
                                    {Shape::tetrahedron, 12},
                                    {Shape::hexahedron, 12}}) {
    for (const int order : {1, 2}) {
      const Mesh mesh(world(), shuffled_box(shape, size / order, 0.03));
      const std::string what =
          std::to_string(static_cast<int>(shape)) + " at order " + std::to_string(order);
      check_by_multigrid(assemble(FunctionSpace(mesh, Discontinuous{order}),
                                  penalized_laplacian(order) + penalized_boundary(order),
                                  cells([](auto v) { return v; })),
                         40, "penalty on " + what);
      const auto whirl = cells([](auto v, At at) { return at.y() * v[0] - at.x() * v[1]; });
      for (const double mass : {1e4, 1.0, 0.0})
        check_by_multigrid(assemble(FunctionSpace(mesh, Nedelec{order}), maxwell(mass), whirl,
                                    dirichlet("*", 0.0)),
                           40, "Maxwell " + std::to_string(mass) + " on " + what);
    }
  }
}

BOOST_AUTO_TEST_CASE(plain_solve_copes_with_discontinuous_elasticity) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 32, 0.03)),
                        VectorDiscontinuous{1});
  const auto a = cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)); }) +
                 interior([](auto u, auto v, At at) {
                   const Vec3 n = at.normal();
                   return 30 / at.h() * dot(jump(u), jump(v)) -
                          dot(avg(sym(grad(u)) * n), jump(v)) - dot(jump(u), avg(sym(grad(v)) * n));
                 });
  check_by_multigrid(assemble(V, a, cells([](auto v) { return v[1]; }), dirichlet("left", 0.0)), 40,
                     "elasticity");
}

BOOST_AUTO_TEST_SUITE_END()
