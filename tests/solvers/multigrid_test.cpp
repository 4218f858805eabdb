#include <milpa/tests/support/families.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

int amg_iterations(const LinearSystem& system) {
  DistributedVector x(system.A.map());
  const Amg m(system.A);
  const SolveResult result = Cg(system.A, m).solve(system.b, x);
  BOOST_CHECK_MESSAGE(result.converged(), result.message);
  BOOST_CHECK_GT(m.levels().size(), 1);
  return result.iterations;
}

const auto diffusion = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
const auto unit_load = cells([](auto v) { return v; });

}  // namespace

BOOST_AUTO_TEST_CASE(multigrid_iterations_hardly_grow_with_the_grid) {
  std::vector<int> counts;
  for (const Index n : {60, 240}) {
    Matrix a = grid_matrix(world(), n);
    DistributedVector b(a.map(), 1);
    counts.push_back(amg_iterations({std::move(a), b}));
  }
  BOOST_CHECK_LE(counts[1], 1.3 * counts[0] + 1);
}

BOOST_AUTO_TEST_CASE(multigrid_takes_new_values) {
  Matrix a = grid_matrix(world(), 60);
  Amg m(a);
  const DistributedVector before = applied(m, cosines(a.map()));
  a.set_values(grid_matrix(world(), 60, 0, 4).rows());
  m.refresh();
  BOOST_CHECK_LT(distance(applied(m, cosines(a.map())) *= 4, before), 1e-5);
}

// Each hard case may take twice the iterations of the plain one. Jacobi would take ten times as
// many, or more. A box of odd divisions has no coarser meshes, so that is coarsened by its entries.
BOOST_AUTO_TEST_CASE(multigrid_handles_jumps_stretched_cells_null_spaces_and_higher_orders) {
  const FunctionSpace odd(box_mesh(world(), {{15, 15, 15}, Shape::tetrahedron}), Lagrange{1});
  const int most = 2 * amg_iterations(assemble(odd, diffusion, unit_load, dirichlet("left", 0.0)));
  const FunctionSpace V(box_mesh(world(), {{16, 16, 16}, Shape::tetrahedron}), Lagrange{1});

  const auto jumping = cells([](auto u, auto v, At at) {
    return ((at.x() < 0.5) == (at.y() < 0.5) ? 1e6 : 1) * dot(grad(u), grad(v));
  });
  BOOST_CHECK_LE(amg_iterations(assemble(V, jumping, unit_load, dirichlet("*", 0.0))), most);

  for (const Shape shape : {Shape::tetrahedron, Shape::hexahedron, Shape::prism}) {
    const FunctionSpace flat(
        box_mesh(world(), {.divisions = {16, 16, 16}, .shape = shape, .upper = {1, 1, 0.01}}),
        Lagrange{1});
    BOOST_CHECK_LE(amg_iterations(assemble(flat, diffusion, unit_load, dirichlet("left", 0.0))),
                   most);
  }

  const LinearSystem floating =
      assemble(V, diffusion, cells([](auto v, At at) { return (at.x() - 0.5) * v; }));
  BOOST_CHECK_EQUAL(floating.A.null_space().size(), 1);
  BOOST_CHECK_LE(amg_iterations(floating), most);

  const Mesh coarse = box_mesh(world(), {{6, 6, 6}, Shape::tetrahedron});
  for (const int order : {2, 3}) {
    BOOST_CHECK_LE(amg_iterations(assemble(FunctionSpace(coarse, Lagrange{order}), diffusion,
                                           unit_load, dirichlet("left", 0.0))),
                   most);
  }

  const FunctionSpace W(
      box_mesh(world(), {.divisions = {40, 6, 6}, .shape = Shape::hexahedron, .upper = {8, 1, 1}}),
      VectorLagrange{1});
  const auto elastic =
      cells([](auto u, auto v) { return 2 * dot(sym(grad(u)), grad(v)) + div(u) * div(v); });
  BOOST_CHECK_LE(amg_iterations(assemble(W, elastic, cells([](auto v) { return v[2]; }),
                                         dirichlet("left", 0.0))),
                 most);
  const LinearSystem free_body =
      assemble(W, elastic, cells([](auto v, At at) { return (at.x() - 4) * v[0]; }));
  BOOST_CHECK_EQUAL(free_body.A.null_space().size(), 6);
  BOOST_CHECK_LE(amg_iterations(free_body), most);
}

// With no flags, and by multigrid alone. Each may take four times the steps of the Laplacian.
BOOST_AUTO_TEST_CASE(hard_matrices_converge_under_multigrid) {
  for (const Family& family : families()) {
    if (!family.suits_multigrid) continue;
    BOOST_TEST_INFO_SCOPE(family.name);
    const Matrix a = family_matrix(family, 90);
    const DistributedVector expected = smooth_and_rough(a.map());
    DistributedVector x(a.map());
    const SolveResult result = solve(a, times(a, expected), x);
    BOOST_CHECK(result.converged() && result.notes.size() == 1);
    BOOST_CHECK_EQUAL(result.precond, "amg");
    BOOST_CHECK_LE(result.iterations, 40);
    BOOST_CHECK_LT(distance(x, expected), 1e-7);
    Index stored = 0;
    for (const MultigridLevel& level : result.levels) stored += level.nonzeros;
    BOOST_CHECK_LT(stored, 4 * a.nonzeros());  // also with a dense row
  }
}

BOOST_AUTO_TEST_CASE(a_boundary_layer_of_order_2_takes_few_steps_however_it_is_cut) {
  for (const Shape shape : {Shape::hexahedron, Shape::prism}) {
    MeshData data = box_data({{5, 5, 24}, shape});
    for (Vec3& x : data.points) x[2] = (std::pow(1.4, 24 * x[2]) - 1) / (std::pow(1.4, 24) - 1);
    const FunctionSpace V(Mesh(world(), data), Lagrange{2});
    BOOST_CHECK_LE(amg_iterations(assemble(V, diffusion, unit_load, dirichlet("left", 0.0))), 25);
  }
}

BOOST_AUTO_TEST_CASE(higher_orders_coarsen_to_order_1_under_any_scaling) {
  const Mesh mesh = box_mesh(world(), {{30, 30}, Shape::triangle});
  const auto form = cells(
      [](auto u, auto v, At at) { return std::exp(5 * at.x()) * dot(sym(grad(u)), grad(v)); });
  const auto [A, b] = assemble(FunctionSpace(mesh, VectorLagrange{2}), form,
                               cells([](auto v) { return v[1]; }), dirichlet("left", 0.0));
  int unscaled = 0;
  for (const Scaling scaling : {Scaling::none, Scaling::sym_diag, Scaling::sym_row_sum,
                                Scaling::jacobi, Scaling::row_sum}) {
    DistributedVector x(A.map());
    const SolveResult result = solve(A, b, x, {.precond = Precond::amg, .scaling = scaling});
    if (scaling == Scaling::none) unscaled = result.iterations;
    BOOST_CHECK(result.converged() && result.levels.at(1).unknowns == 2 * mesh.node_count());
    BOOST_CHECK_LE(result.iterations, unscaled + 4);
  }
}

BOOST_AUTO_TEST_CASE(every_coarsening_works_with_every_smoother_and_stays_symmetric) {
  const Matrix a = grid_matrix(world(), 50);
  const DistributedVector u = cosines(a.map());
  const DistributedVector v = smooth_and_rough(a.map());
  for (const Coarsening coarsening : {Coarsening::aggregation, Coarsening::classical}) {
    for (const Smoother smoother :
         {Smoother::chebyshev, Smoother::lines, Smoother::gauss_seidel, Smoother::ilu}) {
      const Amg m(a, {.coarsening = coarsening, .smoother = smoother, .coarsest = 500});
      const DistributedVector mv = applied(m, v);
      BOOST_CHECK_SMALL(dot(applied(m, u), v) - dot(u, mv), 1e-6 * norm(u) * norm(mv));
      BOOST_CHECK(m.levels().size() > 1 && m.levels().back().unknowns <= 500);
      DistributedVector x(a.map());
      BOOST_CHECK_LE(Cg(a, m).solve(v, x).iterations, 20);
    }
  }
  CHECK_ERROR(Amg(a, {.strength = 2}), "amg_strength");
  CHECK_ERROR(LinearSolver(a, {.precond = Precond::ilu, .amg_steps = 3}), "no effect");
}

BOOST_AUTO_TEST_SUITE_END()
