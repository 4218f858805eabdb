#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

template <class... Fields>
void check_like_its_matrix(const FunctionSpace<Fields...>& space,
                           const std::type_identity_t<BilinearForm<Fields...>>& a,
                           const Constraints& conditions = {}) {
  const Matrix matrix = assemble_matrix(space, a, conditions);
  const MatrixFree free(space, a, conditions);
  DistributedVector b = cosines(space.map());
  BOOST_TEST(distance(free * b, matrix * b) < 1e-12);
  BOOST_TEST(distance(free.diagonal(), matrix.diagonal()) < 1e-12);
  lift(matrix, space, conditions, b);
  BOOST_TEST(distance(free.lifted(cosines(space.map())), b) < 1e-12);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(a_matrix_free_operator_is_its_matrix) {
  const auto drift =
      cells([](auto u, auto v, At at) { return (at.y() * grad(u)[0] + u) * (v + grad(v)[1]); }) +
      boundary("top", [](auto u, auto v) { return u * v; });
  for (const Shape shape : {Shape::quadrilateral, Shape::hexahedron, Shape::triangle}) {
    for (const int geometry_order : {1, 2}) {
      const Mesh mesh(world(), shuffled_box(shape, 2, 0.06, geometry_order));
      check_like_its_matrix(FunctionSpace(mesh, Lagrange{4}), laplacian() + drift,
                            dirichlet("left", 2.0));
      check_like_its_matrix(FunctionSpace(mesh, VectorLagrange{2}), elasticity(),
                            dirichlet("left", 1.0).component(1));
      check_like_its_matrix(FunctionSpace(mesh, Discontinuous{2}), penalized_laplacian(2));
      check_like_its_matrix(FunctionSpace(mesh, Nedelec{2}), maxwell(1),
                            dirichlet("left", Vec3{1, 2, 3}));
    }
  }
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 4));
  check_like_its_matrix(FunctionSpace(mesh, Lagrange{2}),
                        interior([](auto u, auto v) { return avg(u) * avg(v); }));
  check_like_its_matrix(
      FunctionSpace(FunctionSpace(mesh, Lagrange{1}), FunctionSpace(mesh, GlobalUnknown{})),
      cells([](auto u, auto c, auto v, auto d) { return (u + c) * (v + 2 * d); }));
}

BOOST_AUTO_TEST_CASE(multigrid_by_order_needs_few_iterations) {
  const auto exact = [](const Vec3& x) { return x[0] * x[0] * x[0] - 3 * x[0] * x[1] * x[1]; };
  for (const int order : {3, 4, 8}) {
    const FunctionSpace V(Mesh(world(), shuffled_box(Shape::quadrilateral, 12)), Lagrange{order});
    const MatrixFree A(V, laplacian(), dirichlet("*", exact));
    Function u(V);
    const SolveResult result = solve(A, A.lifted(DistributedVector(V.map())), u.vector());
    BOOST_TEST((result.converged() && result.method == "cg"));
    BOOST_TEST(result.iterations <= 14);
    BOOST_TEST(l2_norm(u, exact) < 1e-7);
    BOOST_TEST(MatrixFree(V, laplacian()).null_space().size() == 1);
    DistributedVector imposed(V.map());
    impose(V, dirichlet("*", exact), imposed);
    Function again(V);
    solve(A, imposed, again.vector()).require_converged();
    BOOST_TEST(distance(again.vector(), u.vector()) == 0);
  }
}

BOOST_AUTO_TEST_CASE(refreshed_levels_invert_the_new_operator) {
  struct Multiple final : CoarsenableOperator {
    using CoarsenableOperator::CoarsenableOperator;
    void apply(const DistributedVector& x, DistributedVector& y) const override { y = factor * x; }
    DistributedVector diagonal() const override { return DistributedVector(map(), factor); }
    Coarser coarser() const override { return {}; }
    double factor = 2;
  };
  Multiple A(grid_matrix(world(), 4).map());
  LevelMultigrid levels(A);
  const DistributedVector x = cosines(A.map());
  BOOST_TEST(distance(applied(levels, times(A, x)), x) < 1e-14);
  A.factor = 50;
  levels.refresh();
  BOOST_TEST(distance(applied(levels, times(A, x)), x) < 1e-14);
}

BOOST_AUTO_TEST_SUITE_END()
