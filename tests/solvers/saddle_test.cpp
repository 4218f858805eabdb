// Saddle points, and the direct solver.
#include <milpa/tests/support/families.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

// Poiseuille's flow in a channel of this length, which Taylor-Hood elements hold exactly. Returns
// the iterations.
template <class Continuity>
int channel_iterations(int across, int length, double viscosity, double inertia,
                       const Continuity& continuity) {
  const Mesh mesh =
      box_mesh(world(), {{across * length, across}, Shape::triangle, {0, 0}, {1.0 * length, 1}});
  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  const auto parabola = [](const Vec3& x) { return Vec3{4 * x[1] * (1 - x[1]), 0}; };
  const auto a = cells([&](auto u, auto p, auto v, auto q) {
    return inertia * dot(u, v) + viscosity * dot(grad(u), grad(v)) - p * div(v) +
           continuity * div(u) * q;
  });
  const auto load =
      cells([&](auto v, auto, At at) { return inertia * dot(parabola(at.point()), v); });
  const auto [A, b] = assemble(W, a, load, dirichlet({"left", "bottom", "top"}, parabola));
  Function w(W);
  const SolveResult result = solve(A, b, w.vector());
  BOOST_CHECK(result.converged() && result.precond == "schur");
  BOOST_CHECK_LT(l2_norm(w.field(0, "u"), parabola), 1e-5);
  const Function p = w.field(1, "p");
  BOOST_CHECK_LT(l2_norm(p, [&](const Vec3& x) { return 8 * viscosity * (length - x[0]); }),
                 1e-4 * l2_norm(p));
  return result.iterations;
}

}  // namespace

BOOST_AUTO_TEST_CASE(stokes_flow_takes_about_as_many_steps_in_any_units_shape_or_size) {
  const int most = 2 * channel_iterations(24, 1, 1, 0, -1.0);
  BOOST_CHECK_LE(channel_iterations(64, 1, 1, 0, -1.0), 0.65 * most);
  BOOST_CHECK_LE(channel_iterations(24, 1, 1, 0, 1.0), most);
  BOOST_CHECK_LE(channel_iterations(24, 1, 1e-6, 0, -1.0), most);
  BOOST_CHECK_LE(channel_iterations(24, 1, 1e12, 0, -1.0), most);
  BOOST_CHECK_LE(channel_iterations(8, 30, 1, 0, -1.0), most);
  BOOST_CHECK_LE(channel_iterations(24, 1, 1, 1e4, -1.0), most);
}

BOOST_AUTO_TEST_CASE(a_bare_matrix_with_a_multiplier_finds_its_blocks) {
  constexpr Index n = 80;
  const Family bordered{
      "bordered", [](Index side, Index x, Index y, const auto& add) {
        for (Index j = 1; j < side * side && x + y == 0; ++j) add(j, 0.01);
        if (x + y > 0)
          families()[0].row(side, x, y, [&](Index j, double value) { add(j, j == 0 ? 0 : value); });
        if (x + y > 0) add(0, 0.01);
      }};
  const Matrix a = family_matrix(bordered, n);
  DistributedVector x(a.map());
  const SolveResult result = solve(a, times(a, smooth_and_rough(a.map())), x);
  BOOST_CHECK(result.converged() && result.precond == "schur");
  BOOST_CHECK_LT(distance(x, smooth_and_rough(a.map())), 1e-6);
  const Matrix plain = grid_matrix(world(), 5);
  CHECK_ERROR(Schur{plain}, "saddle point");
}

BOOST_AUTO_TEST_CASE(the_direct_solver_follows_values_that_lose_their_symmetry) {
  for (const bool reproducible : {false, true}) {
    Matrix a = grid_matrix(world(), 30);
    LinearSolver solver(a, {.method = Method::lu, .reproducible = reproducible});
    for (const double convection : {0.0, 2.0, 0.5, 0.0}) {
      a.set_values(grid_matrix(world(), 30, convection, 3).rows());
      DistributedVector x(a.map());
      const SolveResult result = solver.solve(times(a, cosines(a.map())), x);
      BOOST_CHECK(result.converged() && result.iterations == 1);
      BOOST_CHECK_LT(distance(x, cosines(a.map())), 1e-12);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_direct_solver_holds_a_free_body_and_an_enclosed_pressure) {
  const Mesh mesh = box_mesh(world(), {{12, 12, 4}, Shape::hexahedron});
  const FunctionSpace V(mesh, VectorLagrange{1});
  const Matrix body =
      assemble_matrix(V, cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)); }));
  const Mesh square = box_mesh(world(), {{20, 20}, Shape::triangle});
  const Matrix vessel = assemble_matrix(
      FunctionSpace(FunctionSpace(square, VectorLagrange{2}), FunctionSpace(square, Lagrange{1})),
      cells([](auto u, auto p, auto v, auto q) {
        return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
      }),
      dirichlet("*", 0.0));
  for (const Matrix* a : {&body, &vessel}) {
    DistributedVector expected = cosines(a->map());
    a->remove_null_space(expected);
    DistributedVector x(a->map());
    BOOST_CHECK(DirectLu(*a).solve(times(*a, expected), x).converged());
    BOOST_CHECK_LT(distance(x, expected), 1e-8);
  }
}

BOOST_AUTO_TEST_SUITE_END()
