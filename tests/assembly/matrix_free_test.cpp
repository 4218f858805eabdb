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
  BOOST_TEST(distance(free.offers().assembled() * b, matrix * b) < 1e-12);
  BOOST_TEST(distance(free * b, matrix * b) < 1e-12);
  lift(matrix, space, conditions, b);
  BOOST_TEST(distance(free.lifted(cosines(space.map())), b) < 1e-12);
}

using Pair = FunctionSpace<VectorLagrange, Lagrange>;

// A solid that is tied to a scalar field, and with a sign of -1 to a pressure.
BilinearForm<VectorLagrange, Lagrange> two_fields(double sign) {
  return cells([sign](auto u, auto p, auto v, auto q) {
    return dot(grad(u), grad(v)) + 0.5 * (p * div(v) + div(u) * q) +
           sign * (dot(grad(p), grad(q)) + p * q);
  });
}

SolveResult solve_for_cosines(const AnyOperator& a, const SolverOptions& options = {}) {
  DistributedVector x(a.map());
  SolveResult result = solve(a, a * cosines(a.map()), x, options);
  BOOST_TEST(result.converged());
  BOOST_TEST(distance(x, cosines(a.map())) < 1e-6);
  return result;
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
      check_like_its_matrix(
          Pair(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1})),
          two_fields(-1), dirichlet("left", 1.0).field(0));
    }
  }

  // Affine cells, which keep nothing at their points; and too few points to differentiate at.
  for (const Shape shape :
       {Shape::line, Shape::hexahedron, Shape::tetrahedron, Shape::prism, Shape::pyramid}) {
    const Mesh mesh(world(), shuffled_box(shape, 2));
    check_like_its_matrix(FunctionSpace(mesh, Lagrange{2}), laplacian(), dirichlet("left", 2.0));
    check_like_its_matrix(FunctionSpace(mesh, Lagrange{2}), cells([](auto u, auto v) {
                                                              return grad(u)[0] * v + u * v;
                                                            }).with_degree(3));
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

BOOST_AUTO_TEST_CASE(levels_take_single_precision_on_curved_cells_and_any_fields) {
  const Mesh mesh(world(), shuffled_box(Shape::hexahedron, 3, 0.06, 2));
  const FunctionSpace V(mesh, VectorLagrange{3});
  const FunctionSpace Q(mesh, Lagrange{4});
  const auto tiny =
      cells([](auto u, auto v, At at) { return 1e-50 * (1 + at.x()) * dot(grad(u), grad(v)); });
  const std::vector<AnyOperator> operators{
      MatrixFree(Q, tiny, dirichlet("*", 0.0)), MatrixFree(V, elasticity(), dirichlet("*", 0.0)),
      MatrixFree(Pair(V, Q), two_fields(1), dirichlet("*", 0.0).field(0))};
  for (const AnyOperator& a : operators) {
    const SolveResult result = solve_for_cosines(a);
    BOOST_TEST((result.method == "cg" && result.precond == "levels"));
    BOOST_TEST(result.iterations <= 25);
    BOOST_TEST((result.levels.at(0).single_precision && result.levels.at(0).nonzeros == 0));
  }
}

BOOST_AUTO_TEST_CASE(an_operator_is_assembled_only_for_what_needs_entries) {
  const Mesh mesh = box_mesh(world(), {{36, 36}, Shape::quadrilateral});
  const auto one = cells([](auto v) { return v; });
  const auto small =
      discretize(FunctionSpace(mesh, Lagrange{1}), laplacian(), one, dirichlet("*", 1.0));
  BOOST_TEST(small.A.offers().entries != nullptr);

  const FunctionSpace V(mesh, Lagrange{4});
  const auto [A, b] = discretize(V, laplacian(), one, dirichlet("*", 1.0));
  BOOST_TEST(A.offers().entries == nullptr);
  BOOST_TEST(distance(b, assemble(V, laplacian(), one, dirichlet("*", 1.0)).b) < 1e-12);
  BOOST_TEST(solve_for_cosines(A).precond == "levels");
  BOOST_TEST(solve_for_cosines(A, {.method = Method::lu}).iterations == 1);
  DistributedVector x(A.map());
  BOOST_TEST(Cg(A, Amg(A)).solve(b, x).converged());
  BOOST_TEST(solve_for_cosines(A).precond == "levels");

  // An operator that only borrows those offers stays the one that is solved.
  const AnyOperator twice(
      A.map(), [&, &a = A](const auto& u, auto& y) { y = 2.0 * (a * u); }, A.offers());
  BOOST_TEST(solve_for_cosines(twice, {.method = Method::lu}).converged());
}

BOOST_AUTO_TEST_CASE(auto_assembles_what_the_levels_cannot_solve) {
  const Mesh thin = box_mesh(world(), {{30, 30}, Shape::quadrilateral, {0, 0, 0}, {1, 1e-3, 1}});
  const SolveResult result = solve_for_cosines(
      MatrixFree(FunctionSpace(thin, Lagrange{3}), laplacian(), dirichlet("bottom", 0.0)));
  BOOST_TEST(result.notes.at(0).starts_with("auto assembles the matrix"));

  const Mesh mesh = box_mesh(world(), {{24, 24}, Shape::quadrilateral});
  const Pair W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  BOOST_TEST(
      solve_for_cosines(MatrixFree(W, two_fields(-1), dirichlet("*", 0.0).field(0))).precond ==
      "schur");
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
