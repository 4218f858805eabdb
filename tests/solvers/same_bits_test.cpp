// Multigrid on coarser meshes, and with the same bits on any ranks.
#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

using MakeOperator = std::function<AnyOperator(const Communicator&)>;

struct Outcome {
  SolveResult result;
  std::vector<double> x;
};

DistributedVector load_for(const AnyOperator& a) { return a * cosines(a.map()); }

Outcome solve_reproducibly(const AnyOperator& a) {
  DistributedVector x(a.map());
  SolveResult result = solve(a, load_for(a), x, {.reproducible = true});
  return {std::move(result), whole(x)};
}

void check_same_bits(const char* precond, int most_iterations, const MakeOperator& make) {
  const Outcome all = solve_reproducibly(make(world()));
  BOOST_TEST(all.result.converged());
  BOOST_TEST(all.result.precond == precond);
  BOOST_TEST(all.result.iterations <= most_iterations);
  if (const auto one = world().size() > 1 ? first_ranks(1) : std::nullopt) {
    const Outcome alone = solve_reproducibly(make(*one));
    BOOST_CHECK(alone.result.history == all.result.history);
    BOOST_CHECK(alone.x == all.x);
  }
}

Mesh warped(const Communicator& comm, Shape shape, int n, int geometry_order = 1) {
  return {comm, shuffled_box(shape, n, 0.05, geometry_order)};
}

std::vector<Index> sizes_of_levels(const Matrix& a) {
  const Amg multigrid(a);
  std::vector<Index> sizes;
  for (const MultigridLevel& level : multigrid.levels()) sizes.push_back(level.unknowns);
  DistributedVector x(a.map());
  const SolveResult result = Cg(a, multigrid).solve(load_for(a), x);
  BOOST_TEST((result.converged() && result.iterations <= 25));
  return sizes;
}

Matrix poisson_on(const Mesh& mesh, int order = 1) {
  return assemble_matrix(FunctionSpace(mesh, Lagrange{order}), laplacian(), dirichlet("left", 0.0));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(solvers)

BOOST_AUTO_TEST_CASE(multigrid_takes_the_coarser_meshes_where_they_suit) {
  using Sizes = std::vector<Index>;
  for (const Shape shape : {Shape::hexahedron, Shape::tetrahedron, Shape::prism})
    BOOST_CHECK(sizes_of_levels(poisson_on(box_mesh(world(), {{16, 16, 16}, shape}))) ==
                Sizes({4913, 729, 125}));
  const Mesh refined = Mesh(world(), shuffled_box(Shape::triangle, 5)).refined(3);
  BOOST_CHECK(sizes_of_levels(poisson_on(refined, 2)) == Sizes({6561, 1681, 441, 121}));

  // The divisions halve twice, and aggregation takes over.
  const Sizes odd =
      sizes_of_levels(poisson_on(box_mesh(world(), {{42, 50}, Shape::quadrilateral}).refined()));
  BOOST_CHECK(Sizes(odd.begin(), odd.begin() + 3) == Sizes({85L * 101, 43L * 51, 22L * 26}));
  BOOST_TEST(odd.at(3) < 11 * 13);

  // Thin cells and jumps are left to the entries.
  BOOST_TEST(
      sizes_of_levels(
          poisson_on(box_mesh(world(), {{16, 16, 16}, Shape::tetrahedron, {0, 0, 0}, {1, 1, 20}})))
          .at(1) != 729);
  const auto layers = cells([](auto u, auto v, At at) {
    return (sin(23 * at.x()) > 0 ? 1e4 : 1) * dot(grad(u), grad(v));
  });
  const FunctionSpace V(box_mesh(world(), {{16, 16, 16}, Shape::hexahedron}), Lagrange{1});
  BOOST_TEST(Amg(assemble_matrix(V, layers, dirichlet("*", 0.0))).levels().at(1).unknowns != 729);
}

BOOST_AUTO_TEST_CASE(reproducible_multigrid_has_the_same_bits_on_any_ranks) {
  check_same_bits("amg", 20, [](const Communicator& comm) { return grid_matrix(comm, 90); });
  check_same_bits("amg", 30, [](const Communicator& comm) { return grid_matrix(comm, 90, 0.01); });
  check_same_bits("amg", 20, [](const Communicator& comm) {
    return poisson_on(warped(comm, Shape::tetrahedron, 9), 2);
  });
  check_same_bits("amg", 20, [](const Communicator& comm) {
    return poisson_on(warped(comm, Shape::quadrilateral, 9).refined(3));
  });
  check_same_bits("amg", 25, [](const Communicator& comm) {
    return assemble_matrix(FunctionSpace(warped(comm, Shape::tetrahedron, 11), VectorLagrange{1}),
                           elasticity());
  });
}

BOOST_AUTO_TEST_CASE(so_have_auxiliary_spaces_field_splits_and_levels) {
  check_same_bits("amg", 25, [](const Communicator& comm) {
    return assemble_matrix(FunctionSpace(warped(comm, Shape::tetrahedron, 9), Nedelec{1}),
                           maxwell(1), dirichlet("left", 0.0));
  });
  check_same_bits("schur", 70, [](const Communicator& comm) {
    const Mesh mesh = warped(comm, Shape::triangle, 26);
    const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
    const auto stokes = cells([](auto u, auto p, auto v, auto q) {
      return dot(grad(u), grad(v)) - p * div(v) + div(u) * q;
    });
    return assemble_matrix(W, stokes, dirichlet("*", 0.0).field(0));
  });
  check_same_bits("levels", 20, [](const Communicator& comm) {
    return MatrixFree(FunctionSpace(warped(comm, Shape::hexahedron, 4, 2), Lagrange{4}),
                      laplacian(), dirichlet("left", 0.0));
  });
  check_same_bits("levels", 30, [](const Communicator& comm) {
    return MatrixFree(FunctionSpace(warped(comm, Shape::quadrilateral, 12), Discontinuous{3}),
                      penalized_laplacian(3) + penalized_boundary(3));
  });
}

BOOST_AUTO_TEST_CASE(a_part_that_depends_on_the_partition_is_refused_or_passed_over) {
  const Matrix a = grid_matrix(world(), 80);
  CHECK_ERROR(Amg(a, {.smoother = Smoother::gauss_seidel, .reproducible = true}),
              "depends on the partition");
  CHECK_ERROR(LinearSolver(a, {.reproducible = true, .amg_coarsening = Coarsening::classical}),
              "depends on the partition");
  CHECK_ERROR(Cg(a, Amg(a), {.reproducible = true}), "among its own options");
  const auto with = [&](const PreconditionerRecipe& smoother) {
    return Amg(a, {.make_smoother = smoother, .reproducible = true}).independent_of_partition();
  };
  BOOST_TEST(with([](const Matrix& level) { return Chebyshev(level); }));
  BOOST_TEST(!with([](const Matrix& level) { return Icc(level); }));
}

BOOST_AUTO_TEST_SUITE_END()
