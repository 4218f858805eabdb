// Solvers whose matrix changes under them.
#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

void check_solves(Solver& solver) {
  const IndexMap& map = solver.op().map();
  DistributedVector x(map);
  BOOST_TEST(solver.solve(times(solver.op(), cosines(map)), x).message == "");
  BOOST_TEST(distance(x, cosines(map)) < 1e-4);
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_solver_that_outlives_a_users_preconditioner_says_so) {
  const Matrix a = grid_matrix(world(), 4);
  Cg solver(a, Identity());
  CHECK_ERROR(check_solves(solver), "outlived");
}

BOOST_AUTO_TEST_CASE(solvers_keep_temporary_matrices_and_milpas_preconditioners) {
  const Matrix a = grid_matrix(world(), 4);
  Cg krylov(a, Amg(grid_matrix(world(), 4)));
  check_solves(krylov);
  LinearSolver automatic(grid_matrix(world(), 4));
  check_solves(automatic);
}

BOOST_AUTO_TEST_CASE(the_direct_solver_follows_new_values) {
  Matrix a = grid_matrix(world(), 6);
  LinearSolver solver(a, {.method = Method::lu});
  check_solves(solver);
  a.set_values(grid_matrix(world(), 6, 0, 3).rows());
  check_solves(solver);
}

BOOST_AUTO_TEST_CASE(multigrid_and_scalings_follow_new_constraints) {
  const FunctionSpace V(box_mesh(world(), {{50, 50}, Shape::triangle}), Lagrange{2});
  const auto form = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  for (const Scaling scaling : {Scaling::none, Scaling::sym_diag}) {
    LinearSystem system =
        assemble(V, form, cells([](auto v, At at) { return (at.x() - 0.5) * v; }));
    LinearSolver solver(
        system.A,
        {.method = Method::cg, .precond = Precond::amg, .scaling = scaling, .max_iter = 200});
    DistributedVector x(V.map());
    BOOST_TEST(solver.solve(system.b, x).converged());
    reassemble(system, V, form, {}, dirichlet([](const Vec3& at) { return at[0] < 0.3; }, 0.0));
    solver.refresh();
    check_solves(solver);
  }
}

BOOST_AUTO_TEST_CASE(least_squares_copes_with_an_eigenvalue_on_the_norm) {
  const Matrix a = transform(world(), rows_of(scattered(world(), 5, 1), 5,
                                              [](Index i, Index j) { return i == j ? 3.0 : 0.0; }));
  LinearSolver solver(a, {.method = Method::cg, .precond = Precond::ls});
  check_solves(solver);
}

BOOST_AUTO_TEST_CASE(newton_fails_if_its_linear_solves_do_nothing) {
  const FunctionSpace V(box_mesh(world(), {{4}, Shape::line}), Lagrange{1});
  NonlinearSystem problem(V, cells([](auto u, auto v) { return (u - 1) * v; }));
  DistributedVector x(V.map());
  BOOST_TEST(!newton(problem, x, {.linear = {.conv = Conv::r0, .tol = 2}}).converged());
}

BOOST_AUTO_TEST_SUITE_END()
