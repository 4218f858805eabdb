#include <numbers>

#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

void check_values(const EigenResult& result, const std::vector<double>& expected, double unit,
                  double tolerance) {
  result.require_converged();
  BOOST_REQUIRE(result.values.size() == expected.size());
  for (std::size_t k = 0; k < expected.size(); ++k)
    BOOST_CHECK_SMALL(result.values[k] / unit - expected[k], tolerance);
}

constexpr double pi_squared = std::numbers::pi * std::numbers::pi;

}  // namespace

BOOST_AUTO_TEST_SUITE(solvers)

BOOST_AUTO_TEST_CASE(a_drum_has_its_modes_and_no_false_ones) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::quadrilateral, 6, 0.03)), Lagrange{5});
  const Constraints rim = dirichlet("*", 0.0);
  const Matrix K = assemble_matrix(V, laplacian(), rim);
  const Matrix M = assemble_matrix(V, scalar_mass());
  const EigenResult modes = eigensolve(K, M);
  check_values(modes, {2, 5, 5, 8, 10, 10}, pi_squared, 1e-6);
  Function first(V);
  first.vector() = modes.vectors[0];
  BOOST_CHECK_CLOSE(first.probe({{0.5, 0.5}})[0][0], 2, 1e-4);
  BOOST_CHECK_SMALL(dot(modes.vectors[1], M * modes.vectors[2]), 1e-12);

  check_values(eigensolve(transform(world(), K.rows(), Reorder::none),
                          1e-9 * transform(world(), assemble_matrix(V, scalar_mass(), rim).rows(),
                                           Reorder::none),
                          {.count = 2}),
               {2, 5}, 1e9 * pi_squared, 1e-6);
  check_values(eigensolve(K, M, {.count = 3, .shift = 6 * pi_squared}), {8, 10, 10}, pi_squared,
               1e-6);
  check_values(
      eigensolve(MatrixFree(V, laplacian(), rim), MatrixFree(V, scalar_mass()), {.count = 2}),
      {2, 5}, pi_squared, 1e-6);
  const Icc icc(K);
  check_values(eigensolve(K, M, {.count = 1, .preconditioner = &icc}), {2}, pi_squared, 1e-6);

  const EigenResult stopped =
      eigensolve(K, M, {.monitor = [](const EigenResult& now) { return now.iterations < 8; }});
  BOOST_TEST((stopped.status == Status::stopped));
  BOOST_TEST(eigensolve(K, M, {.guess = stopped.vectors}).iterations < modes.iterations);
}

BOOST_AUTO_TEST_CASE(free_and_tied_bodies_have_their_modes) {
  const FunctionSpace V(box_mesh(world(), {{30}, Shape::line}), Lagrange{6});
  const Matrix M = assemble_matrix(V, scalar_mass());
  check_values(eigensolve(assemble_matrix(V, laplacian()), M, {.count = 3}), {0, 1, 4}, pi_squared,
               1e-8);
  check_values(eigensolve(assemble_matrix(V, laplacian()), M, {.count = 3, .shift = -1}), {0, 1, 4},
               pi_squared, 1e-8);
  check_values(eigensolve(assemble_matrix(V, laplacian(), tied("left", "right")), M, {.count = 4}),
               {0, 4, 4, 16}, pi_squared, 1e-8);

  const FunctionSpace U(box_mesh(world(), {{4, 3, 3}, Shape::hexahedron}), VectorLagrange{2});
  const EigenResult solid =
      eigensolve(assemble_matrix(U, elasticity()), assemble_matrix(U, vector_mass()), {.count = 7});
  BOOST_TEST((solid.converged() && std::abs(solid.values[5]) < 1e-9 && solid.values[6] > 1));
}

BOOST_AUTO_TEST_CASE(a_tiny_problem_gives_all_its_eigenvalues_and_no_more) {
  const FunctionSpace V(box_mesh(world(), {{3}, Shape::line}), Lagrange{1});
  const Matrix K = assemble_matrix(V, laplacian(), dirichlet("*", 0.0));
  const Matrix M = assemble_matrix(V, scalar_mass());
  check_values(eigensolve(K, M, {.count = 2}), {10.8, 54}, 1, 1e-10);
  CHECK_ERROR((void)eigensolve(K, M, {.count = 3}), "has only 2");
  CHECK_ERROR((void)eigensolve(K, M, {.count = 2, .shift = 20}), "only 1 lie above");
  CHECK_ERROR((void)eigensolve(K, -M, {.count = 1}), "positive definite M");
  CHECK_ERROR((void)eigensolve(grid_matrix(world(), 5, 1), grid_matrix(world(), 5)), "symmetric");
}

BOOST_AUTO_TEST_SUITE_END()
