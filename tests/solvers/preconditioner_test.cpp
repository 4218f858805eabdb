#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

GlobalRows with_diagonal_shift(const Matrix& a, double shift) {
  GlobalRows rows = a.rows();
  for (std::size_t i = 0; i < rows.indices.size(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] += rows.columns[k] == rows.indices[i] ? shift : 0;
  }
  return rows;
}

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
  const GlobalRows rows =
      rows_of(world().rank() == 0 ? std::vector<Index>{0, 1, 2, 3, 4, 5} : std::vector<Index>{}, 6,
              [](Index i, Index j) { return i == j ? 3 : (std::abs(i - j) == 1 ? -1 : 0); });
  const Matrix a = transform(world(), rows, Reorder::none);
  const DistributedVector x = cosines(a.map());
  BOOST_CHECK_LT(distance(applied(Ilu(a), times(a, x)), x), 1e-14);
  BOOST_CHECK_LT(distance(applied(Icc(a), times(a, x)), x), 1e-14);
  BOOST_CHECK_LT(distance(applied(BlockIlu(a), times(a, x)), x), 1e-14);
}

BOOST_AUTO_TEST_CASE(incomplete_cholesky_shifts_past_kershaws_breakdown) {
  const std::array<std::array<double, 4>, 4> kershaw{
      {{3, -2, 0, 2}, {-2, 3, -2, 0}, {0, -2, 3, -2}, {2, 0, -2, 3}}};
  const GlobalRows rows =
      rows_of(world().rank() == 0 ? std::vector<Index>{0, 1, 2, 3} : std::vector<Index>{}, 4,
              [&](Index i, Index j) { return kershaw.at(i).at(j); });
  const Matrix a = transform(world(), rows, Reorder::none);
  DistributedVector x(a.map());
  BOOST_CHECK(Cg(a, Icc(a)).solve(cosines(a.map()), x).converged());
}

BOOST_AUTO_TEST_CASE(variable_blocks_give_the_scalar_answers) {
  std::vector<int> sizes;
  std::vector<Index> block_of;
  for (int k = 0; k < 25; ++k)
    block_of.resize(block_of.size() + sizes.emplace_back(1 + k * 3 % 5), k);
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
  const Matrix d = transform(world(), rows_of(owned, n, [&](Index i, Index j) {
                               return block_of[i] == block_of[j] ? entry(i, j) : 0;
                             }));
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
  solver.set_options(
      {.method = Method::bicgstab, .precond = Precond::lu, .tol = 1e-9, .overlap = 12});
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

BOOST_AUTO_TEST_CASE(ilut_and_relaxed_ilu_reach_their_limits) {
  const std::optional<Communicator> one = first_ranks(1);
  if (!one) return;
  const Matrix a = grid_matrix(*one, 12, 0.3);
  const DistributedVector x = cosines(a.map());
  const DistributedVector ones(a.map(), 1);
  const auto applied = [&](const Preconditioner& m, const DistributedVector& r) {
    DistributedVector z(a.map());
    return m.apply(r, z), z;
  };
  for (const bool rcm : {false, true}) {
    // All fill is kept.
    BOOST_CHECK_LT(distance(applied(Ilut(a, {.ilut_fill = 100, .rcm = rcm}), a * x), x), 1e-13);
    BOOST_CHECK_LT(
        distance(applied(RelaxedIlu(a, {.omega = 1 - 1e-15, .rcm = rcm}), a * ones), ones), 1e-12);
  }
  const DistributedVector plain = applied(Ilu(a), x);
  BOOST_CHECK_LT(distance(applied(Ilut(a, {.dtol = 1e9, .ilut_fill = 3}), x), plain), 1e-14);
  BOOST_CHECK_LT(distance(applied(RelaxedIlu(a, {.omega = 0}), x), plain), 1e-14);
}

BOOST_AUTO_TEST_CASE(a_polynomial_suits_a_negative_matrix_as_well) {
  const Matrix a = grid_matrix(world(), 20);
  const Matrix negative = -1.0 * a;
  for (const Precond precond : {Precond::neumann, Precond::ls, Precond::chebyshev}) {
    DistributedVector x(a.map());
    DistributedVector y(a.map());
    const SolverOptions options{
        .method = Method::gmres, .precond = precond, .conv = Conv::absolute};
    const SolveResult result = solve(a, cosines(a.map()), x, options);
    BOOST_CHECK(result.converged() && norm(a * x - cosines(a.map())) <= 1e-8);
    BOOST_CHECK_EQUAL(solve(negative, cosines(a.map()), y, options).iterations, result.iterations);
  }
}

BOOST_AUTO_TEST_CASE(block_ilu_refuses_a_row_without_a_diagonal_block) {
  const Matrix a = transform(world(), rows_of(strip(world(), 6), 6, [](Index i, Index j) {
                               return i + j == 5 ? 1.0 : 0.0;
                             }));
  CHECK_ERROR((void)BlockIlu(a), "diagonal block");
  CHECK_ERROR((void)BlockIlu(a, {.diagonal_shift = 1}), "diagonal block");
}

// Threads stay once they are started, so none of the earlier factorizations may have started any
// either.
BOOST_AUTO_TEST_CASE(lu_starts_no_threads) {
  const Matrix a = grid_matrix(world(), 200, 1);
  DistributedVector x(a.map());
  DirectLu(a).solve(a * cosines(a.map()), x).require_converged();
  BOOST_TEST(thread_count() <= threads_at_start());
}

BOOST_AUTO_TEST_CASE(lu_goes_on_working_after_a_pattern_that_is_singular) {
  const Matrix singular = transform(
      world(),
      rows_of(strip(world(), 6), 6, [](Index /*i*/, Index j) { return j < 2 ? 1.0 : 0.0; }));
  const Matrix a = grid_matrix(world(), 5, 0.2);
  for (int round = 0; round < 2; ++round) {
    CHECK_ERROR((void)DirectLu(singular), "singular");
    DistributedVector x(a.map());
    DirectLu(a).solve(a * cosines(a.map()), x).require_converged();
    BOOST_TEST(distance(x, cosines(a.map())) < 1e-12);
  }
}

// The sanitizers watch its end, which comes after that of MPI and of the library's own statics.
struct {
  std::optional<Matrix> a;
  std::optional<DirectLu> lu;
} kept_to_the_end;

BOOST_AUTO_TEST_CASE(a_global_factorization_may_outlive_main) {
  const Matrix& a = kept_to_the_end.a.emplace(grid_matrix(world(), 4));
  DistributedVector x(a.map());
  kept_to_the_end.lu.emplace(a).solve(a * cosines(a.map()), x).require_converged();
  BOOST_TEST(distance(x, cosines(a.map())) < 1e-12);
}

BOOST_AUTO_TEST_SUITE_END()
