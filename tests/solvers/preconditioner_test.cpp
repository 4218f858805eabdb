#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

DistributedVector applied(const Preconditioner& m, const DistributedVector& r) {
  DistributedVector z(r.map());
  m.apply(r, z);
  return z;
}

GlobalRows with_diagonal_shift(const Matrix& a, double shift) {
  GlobalRows rows = a.rows();
  for (std::size_t i = 0; i < rows.indices.size(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] += rows.columns[k] == rows.indices[i] ? shift : 0;
  }
  return rows;
}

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

BOOST_AUTO_TEST_CASE(jacobi_steps_follow_their_recurrence) {
  const Matrix a = grid_matrix(world(), 7, 1);
  const DistributedVector r = cosines(a.map());
  DistributedVector z(a.map());
  for (int steps = 1; steps <= 3; ++steps) {
    z.add(-1.0 / 5, times(a, z).add(-1, r));
    BOOST_CHECK_LT(distance(applied(Jacobi(a, steps), r), z), 1e-14);
  }
}

BOOST_AUTO_TEST_CASE(incomplete_factors_of_a_tridiagonal_matrix_are_exact) {
  const GlobalRows rows = rows_of(world().rank() == 0 ? std::vector<Index>{0, 1, 2, 3, 4, 5} : std::vector<Index>{}, 6,
                                  [](Index i, Index j) { return i == j ? 3 : (std::abs(i - j) == 1 ? -1 : 0); });
  const Matrix a = transform(world(), rows, Reorder::none);
  const DistributedVector x = cosines(a.map());
  BOOST_CHECK_LT(distance(applied(Ilu(a), times(a, x)), x), 1e-14);
  BOOST_CHECK_LT(distance(applied(Icc(a), times(a, x)), x), 1e-14);
  BOOST_CHECK_LT(distance(applied(BlockIlu(a), times(a, x)), x), 1e-14);
}

BOOST_AUTO_TEST_CASE(incomplete_cholesky_shifts_past_kershaws_breakdown) {
  const std::array<std::array<double, 4>, 4> kershaw{{{3, -2, 0, 2}, {-2, 3, -2, 0}, {0, -2, 3, -2}, {2, 0, -2, 3}}};
  const GlobalRows rows = rows_of(world().rank() == 0 ? std::vector<Index>{0, 1, 2, 3} : std::vector<Index>{}, 4,
                                  [&](Index i, Index j) { return kershaw.at(i).at(j); });
  const Matrix a = transform(world(), rows, Reorder::none);
  DistributedVector x(a.map());
  BOOST_CHECK(Cg(a, Icc(a)).solve(cosines(a.map()), x).converged());
}

BOOST_AUTO_TEST_CASE(variable_blocks_give_the_scalar_answers) {
  std::vector<int> sizes;
  std::vector<Index> block_of;
  for (int k = 0; k < 25; ++k) block_of.resize(block_of.size() + sizes.emplace_back(1 + k * 3 % 5), k);
  const Index n = std::ssize(block_of);
  const std::vector<Index> blocks = scattered(world(), 25, 4);
  std::vector<Index> owned;
  for (Index i = 0; i < n; ++i) {
    if (std::ranges::count(blocks, block_of[i]) > 0) owned.push_back(i);
  }
  const auto entry = [&](Index i, Index j) {
    return std::abs(block_of[i] - block_of[j]) > 1 ? 0 : uniform(i * n + j, 1) + (i == j ? 8 : 0);
  };
  const GlobalRows scalar = rows_of(owned, n, entry);
  const Matrix s = transform(world(), scalar, Reorder::none);
  const Matrix a = transform(world(), to_blocks(scalar, sizes), Reorder::none);
  BOOST_CHECK_EQUAL(a.map().block_size(), 0);
  const DistributedVector b = times(a, cosines(a.map()));

  // On full blocks, block ILU(0) is the scalar one; block Jacobi inverts the diagonal blocks.
  DistributedVector z(s.map());
  copy_by_index(applied(BlockIlu(a), cosines(a.map())), z);
  BOOST_CHECK_LT(distance(z, applied(Ilu(s), cosines(s.map()))), 1e-12);
  const Matrix d = transform(
      world(), rows_of(owned, n, [&](Index i, Index j) { return block_of[i] == block_of[j] ? entry(i, j) : 0; }));
  DistributedVector y(d.map());
  copy_by_index(applied(Jacobi(a), cosines(a.map())), y);
  BOOST_CHECK_LT(distance(times(d, y), cosines(d.map())), 1e-13);

  for (int precond = 1; precond <= static_cast<int>(Precond::amg); ++precond) {
    for (const int overlap : {0, diagonal_overlap, 1}) {
      DistributedVector x(a.map());
      const SolverOptions options{.method = Method::gmres,
                                  .precond = static_cast<Precond>(precond),
                                  .scaling = overlap == 1 ? Scaling::bjacobi : Scaling::none,
                                  .tol = 1e-12,
                                  .overlap = overlap};
      BOOST_TEST_INFO_SCOPE(options.get("precond") << " " << overlap);
      BOOST_CHECK(solve(a, b, x, options).converged());
      BOOST_CHECK_LT(distance(x, cosines(a.map())), 1e-10);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_setup_is_reused_until_it_is_refreshed) {
  Matrix a = grid_matrix(world(), 6);
  const SolverOptions exact{.method = Method::gmres, .precond = Precond::lu, .overlap = 12};
  LinearSolver solver(a, exact);
  const auto iterations = [&] {
    DistributedVector x(a.map());
    const SolveResult result = solver.solve(times(a, cosines(a.map())), x);
    BOOST_CHECK_LT(distance(x, cosines(a.map())), 1e-6);
    return result.iterations;
  };
  BOOST_CHECK_EQUAL(iterations(), 1);
  a.set_values(with_diagonal_shift(a, 1));
  BOOST_CHECK_GT(iterations(), 2);
  solver.set_options({.method = Method::bicgstab, .precond = Precond::lu, .tol = 1e-9, .overlap = 12});
  BOOST_CHECK_GT(iterations(), 2);
  solver.refresh();
  BOOST_CHECK_EQUAL(iterations(), 1);
  solver.set_options({.precond = Precond::jacobi});
  BOOST_CHECK_GT(iterations(), 2);
}

BOOST_AUTO_TEST_CASE(a_refreshed_preconditioner_equals_a_new_one) {
  Matrix a = grid_matrix(world(), 9);
  Ilu ilu(a, {.lfill = 1, .overlap = 1});
  Icc icc(a);
  Chebyshev chebyshev(a);
  a.set_values(with_diagonal_shift(a, 2));
  for (Preconditioner* m : std::array<Preconditioner*, 3>{&ilu, &icc, &chebyshev}) m->refresh();
  const DistributedVector r = cosines(a.map());
  BOOST_CHECK_LT(distance(applied(ilu, r), applied(Ilu(a, {.lfill = 1, .overlap = 1}), r)), 1e-14);
  BOOST_CHECK_LT(distance(applied(icc, r), applied(Icc(a), r)), 1e-14);
  BOOST_CHECK_LT(distance(applied(chebyshev, r), applied(Chebyshev(a), r)), 1e-14);
}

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

// Each hard case may take twice the iterations of the plain one. Jacobi would take ten times as many, or more.
BOOST_AUTO_TEST_CASE(multigrid_handles_jumps_stretched_cells_null_spaces_and_higher_orders) {
  const Mesh cube = box_mesh(world(), {{16, 16, 16}, Shape::tetrahedron});
  const FunctionSpace V(cube, Lagrange{1});
  const int most = 2 * amg_iterations(assemble(V, diffusion, unit_load, dirichlet("left", 0.0)));

  const auto jumping =
      cells([](auto u, auto v, At at) { return ((at.x() < 0.5) == (at.y() < 0.5) ? 1e6 : 1) * dot(grad(u), grad(v)); });
  BOOST_CHECK_LE(amg_iterations(assemble(V, jumping, unit_load, dirichlet("*", 0.0))), most);

  for (const Shape shape : {Shape::tetrahedron, Shape::hexahedron}) {
    const FunctionSpace flat(box_mesh(world(), {.divisions = {16, 16, 16}, .shape = shape, .upper = {1, 1, 0.01}}),
                             Lagrange{1});
    // On flat hexahedra the plane's mass matrix, of condition 9, multiplies the operator; so CG takes 3 times the plain
    // steps.
    BOOST_CHECK_LE(amg_iterations(assemble(flat, diffusion, unit_load, dirichlet("left", 0.0))),
                   shape == Shape::hexahedron ? most * 3 / 2 : most);
  }

  const LinearSystem floating = assemble(V, diffusion, cells([](auto v, At at) { return (at.x() - 0.5) * v; }));
  BOOST_CHECK_EQUAL(floating.A.null_space().size(), 1);
  BOOST_CHECK_LE(amg_iterations(floating), most);

  const Mesh coarse = box_mesh(world(), {{6, 6, 6}, Shape::tetrahedron});
  for (const int order : {2, 3}) {
    BOOST_CHECK_LE(
        amg_iterations(assemble(FunctionSpace(coarse, Lagrange{order}), diffusion, unit_load, dirichlet("left", 0.0))),
        most);
  }

  const FunctionSpace W(box_mesh(world(), {.divisions = {40, 6, 6}, .shape = Shape::hexahedron, .upper = {8, 1, 1}}),
                        VectorLagrange{1});
  const auto elastic = cells([](auto u, auto v) { return 2 * dot(sym(grad(u)), grad(v)) + div(u) * div(v); });
  BOOST_CHECK_LE(amg_iterations(assemble(W, elastic, cells([](auto v) { return v[2]; }), dirichlet("left", 0.0))),
                 most);
  const LinearSystem free_body = assemble(W, elastic, cells([](auto v, At at) { return (at.x() - 4) * v[0]; }));
  BOOST_CHECK_EQUAL(free_body.A.null_space().size(), 6);
  BOOST_CHECK_LE(amg_iterations(free_body), most);
}

BOOST_AUTO_TEST_SUITE_END()
