// The convergence test `auto`: converged means right.
#include <milpa/tests/support/families.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

bool mentions(const std::vector<std::string>& lines, const std::string& words) {
  return std::ranges::any_of(
      lines, [&](const std::string& line) { return line.find(words) != std::string::npos; });
}

// Fourth differences, whose condition number is about n^4 / 6. With b = A x in whole numbers, x is
// exact.
Matrix beam_matrix(Index n) {
  return transform(
      world(), rows_of(strip(world(), n), n, [](Index i, Index j) {
        return std::abs(i - j) > 2 ? 0 : std::array<double, 3>{6, -4, 1}[std::abs(i - j)];
      }));
}

}  // namespace

BOOST_AUTO_TEST_CASE(rescaled_rows_and_unknowns_give_the_rescaled_solution) {
  Index seed = 0;
  for (const Family& family : families()) {
    for (const Index n : {20, 75}) {  // for incomplete factorizations, and for multigrid
      for (const std::string what : {"rows", "unknowns", "alike", "both", "halves"}) {
        BOOST_TEST_INFO_SCOPE(family.name << " " << n << " " << what);
        ++seed;
        const auto factor = [&](Index i, Index salt) {
          return std::pow(1e6, what == "halves" ? (2 * i < n * n ? 1 : -1) * (salt == 1 ? -1 : 1) *
                                                      (seed % 2 == 0 || salt == 0 ? 1 : -1)
                                                : uniform(i, 2 * seed + salt));
        };
        const auto row = [&](Index i) { return what == "unknowns" ? 1 : factor(i, 0); };
        const auto column = [&](Index i) {
          return what == "rows" ? 1 : factor(i, what == "alike" ? 0 : 1);
        };
        const Matrix a = family_matrix(family, n, row, column);
        const DistributedVector expected = smooth_and_rough(a.map());
        DistributedVector x = expected;
        for (Local i = 0; i < x.size(); ++i) x[i] /= column(a.map().indices()[i]);
        const DistributedVector b = times(a, x);
        x.fill(0);
        const SolveResult result = solve(a, b, x);
        BOOST_CHECK_MESSAGE(result.converged(), result.message);
        for (Local i = 0; i < x.size(); ++i) x[i] *= column(a.map().indices()[i]);
        BOOST_CHECK_LT(distance(x, expected), 1e-5);
        const bool keeps_multigrid = n == 75 && family.suits_multigrid && what == "rows";
        if (keeps_multigrid) BOOST_CHECK_EQUAL(result.precond, "amg");
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(heavy_rows_fool_no_method) {
  const Matrix a = family_matrix(*std::ranges::find(families(), "penalty", &Family::name), 16);
  const DistributedVector expected = smooth_and_rough(a.map());
  const DistributedVector b = times(a, expected);
  for (const Method method : iterative_methods) {
    for (const Precond precond : {Precond::jacobi, Precond::icc}) {
      const SolverOptions options{.method = method, .precond = precond};
      BOOST_TEST_INFO_SCOPE(options.get("method") << " " << options.get("precond"));
      DistributedVector x(a.map());
      BOOST_CHECK(solve(a, b, x, options).converged());
      BOOST_CHECK_LT(distance(x, expected), 1e-6);
    }
  }
  // A test that is named is applied as it stands, fooled or not.
  DistributedVector x(a.map());
  const SolveResult named =
      solve(a, b, x, {.method = Method::cg, .precond = Precond::jacobi, .conv = Conv::r0});
  BOOST_CHECK(named.converged() && named.iterations == 1 && !named.error_estimate);
}

BOOST_AUTO_TEST_CASE(the_error_estimate_is_near_the_error) {
  for (const Family& family : families()) {
    const Matrix a = family_matrix(family, 80);
    if (!family.suits_multigrid) continue;
    BOOST_TEST_INFO_SCOPE(family.name);
    const DistributedVector expected = smooth_and_rough(a.map());
    DistributedVector x(a.map());
    const double estimate =
        solve(a, times(a, expected), x, {.tol = 1e-5}).error_estimate.value_or(1);
    BOOST_CHECK_LE(estimate, 1e-5);
    BOOST_CHECK_LT(std::abs(std::log10(estimate / distance(x, expected))), 1);
  }
}

BOOST_AUTO_TEST_CASE(a_solve_at_the_rounding_floor_is_accepted_and_says_what_it_is_worth) {
  for (const Index n : {600, 6000}) {
    const Matrix a = beam_matrix(n);
    const DistributedVector expected(a.map(), [n](Index i) {  // its fourth difference is 24
      const auto [left, right] = std::pair(static_cast<double>(i), static_cast<double>(n - 1 - i));
      return (left + 1) * (left + 2) * (right + 1) * (right + 2) / 3;
    });
    DistributedVector x(a.map());
    const SolveResult result = solve(a, DistributedVector(a.map(), 8), x);
    BOOST_CHECK(result.converged() && result.relative_residual > 1e-8 &&
                mentions(result.notes, "rounding allows"));
    BOOST_CHECK_LT(distance(x, expected), 100 * result.error_estimate.value_or(0));
    BOOST_CHECK_EQUAL(mentions(result.warnings, "digit"), result.error_estimate > 1e-4);
  }
}

BOOST_AUTO_TEST_CASE(an_operator_without_entries_gets_the_residual_and_the_error) {
  struct Hidden : DistributedOperator {
    explicit Hidden(const Matrix& matrix) : DistributedOperator(matrix.map()), a(matrix) {}
    void apply(const DistributedVector& x, DistributedVector& y) const override { a.apply(x, y); }
    const Matrix& a;
  };
  const Matrix a = grid_matrix(world(), 30);
  const Hidden hidden(a);
  const DistributedVector expected = smooth_and_rough(a.map());
  for (const double tol : {1e-6, 1e-30}) {
    DistributedVector x(a.map());
    const SolveResult result = Cg(hidden, Identity(), {.tol = tol}).solve(times(a, expected), x);
    BOOST_CHECK(result.converged() && result.error_estimate);
    BOOST_CHECK_LT(distance(x, expected), std::max(tol, 1e-13));
  }
}

BOOST_AUTO_TEST_CASE(a_solution_that_dies_away_costs_no_more_than_its_residual_needs) {
  const Matrix a = transform(world(), rows_of(strip(world(), 400), 400, [](Index i, Index j) {
                               return i == j ? 3.0 : (std::abs(i - j) == 1 ? -1 : 0);
                             }));
  const DistributedVector b(a.map(), [](Index i) { return i == 0 ? 1 : 0; });
  DistributedVector x(a.map());
  const SolveResult result = solve(a, b, x, {.method = Method::cg, .precond = Precond::jacobi});
  BOOST_CHECK(result.converged());
  BOOST_CHECK_LE(result.iterations, 32);  // each step gains a factor 0.38, so eleven digits take 27
}

BOOST_AUTO_TEST_CASE(a_singular_system_is_solved_if_it_can_be_and_else_diagnosed_soon) {
  const Family floating{"floating", [](Index n, Index x, Index y, const auto& add) {
                          families()[0].row(n, x, y, add);
                          add(y * n + x,
                              -(x == 0 || x == n - 1 ? 1 : 0) - (y == 0 || y == n - 1 ? 1 : 0));
                        }};
  for (const Index n : {20, 80}) {
    const Matrix a = family_matrix(floating, n);
    const DistributedVector b = times(a, smooth_and_rough(a.map()));
    DistributedVector x(a.map());
    BOOST_CHECK(solve(a, b, x).converged());
    BOOST_CHECK_LT(distance(times(a, x), b), 1e-8);

    x.fill(0);
    const SolveResult none = solve(a, DistributedVector(a.map(), 1), x);
    BOOST_CHECK_MESSAGE(!none.converged() && none.message.find("singular") != std::string::npos,
                        none.message);
    BOOST_CHECK_LT(none.iterations, 1000);
    BOOST_CHECK_LE(none.relative_residual, 1.01);  // the best iterate is no worse than the guess
  }
  const Matrix gap = transform(world(), rows_of(strip(world(), 9), 9, [](Index i, Index j) {
                                 return i == j && i != 4 ? 1.0 : 0;
                               }));
  DistributedVector x(gap.map());
  BOOST_CHECK(mentions({solve(gap, DistributedVector(gap.map(), 1), x).message}, "row 4 is zero"));
}

BOOST_AUTO_TEST_SUITE_END()
