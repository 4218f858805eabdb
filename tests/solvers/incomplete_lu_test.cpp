#include <numeric>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

std::vector<Triplet> random_triplets(Local n, Index seed) {
  std::vector<Triplet> entries;
  for (Local i = 0; i < n; ++i) {
    for (Local j = 0; j < n; ++j) {
      const Index place = Index{i} * n + j;
      if (i == j || scramble(place, seed) % 7 == 0)
        entries.push_back({i, j, uniform(place, seed + 1) + (i == j ? 6 : 0)});
    }
  }
  return entries;
}

std::vector<double> product(const std::vector<Triplet>& entries, const std::vector<double>& x) {
  std::vector<double> y(x.size());
  for (const Triplet& entry : entries) y[entry.row] += entry.value * x[entry.column];
  return y;
}

IluOptions with_pivots(IluOptions options, Local n, Index seed) {
  if (options.pivot != Pivot::user) return options;
  options.pivot_rows.resize(n);
  std::iota(options.pivot_rows.begin(), options.pivot_rows.end(), 0);
  std::ranges::sort(options.pivot_rows, {}, [&](Local i) { return scramble(i, seed); });
  options.pivot_columns = options.pivot_rows;
  return options;
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_f11dac_example_gives_its_printed_factor_and_pivots) {
  const std::vector<Triplet> a{{0, 1, 1},  {0, 2, 1}, {1, 0, -1}, {1, 2, 2}, {1, 3, 2}, {2, 0, 3},
                               {2, 3, -2}, {3, 0, 1}, {3, 1, -2}, {3, 2, 1}, {3, 3, 1}};
  const std::vector<Triplet> printed{
      {0, 0, 1},       {0, 2, 1},  {1, 1, 1.0 / 3}, {1, 3, -2.0 / 3}, {2, 1, -1.0 / 3}, {2, 2, 0.5},
      {2, 3, 2.0 / 3}, {3, 0, -2}, {3, 1, 1.0 / 3}, {3, 2, 1.5},      {3, 3, -3}};
  const IncompleteLu m(4, a, {.lfill = 1, .pivot = Pivot::complete});
  const std::vector<Triplet> c = m.factor();
  BOOST_REQUIRE_EQUAL(c.size(), printed.size());
  for (std::size_t k = 0; k < c.size(); ++k) {
    BOOST_CHECK(c[k].row == printed[k].row && c[k].column == printed[k].column);
    BOOST_CHECK_CLOSE_FRACTION(c[k].value, printed[k].value, 1e-14);
  }
  BOOST_CHECK(m.pivot_rows() == std::vector<Local>({0, 2, 1, 3}));
  BOOST_CHECK(m.pivot_columns() == std::vector<Local>({1, 0, 2, 3}));
  BOOST_CHECK_EQUAL(m.npivm(), 0);
  const std::vector<double> x = solve_direct(4, a, std::vector<double>{5, 13, -5, 4});
  for (int i = 0; i < 4; ++i) BOOST_CHECK_CLOSE_FRACTION(x[i], i + 1, 1e-13);
}

BOOST_AUTO_TEST_CASE(complete_fill_is_exact_and_the_modified_form_keeps_row_sums) {
  for (const Pivot pivot : {Pivot::none, Pivot::user, Pivot::partial, Pivot::complete}) {
    for (Index seed = 0; seed < 10; ++seed) {
      const auto n = static_cast<Local>(1 + scramble(1, seed) % 40);
      const std::vector<Triplet> a = random_triplets(n, seed);
      std::vector<double> x(n);
      for (Local i = 0; i < n; ++i) x[i] = uniform(i, seed);
      for (const int lfill : {-1, n}) {
        const std::vector<double> back =
            IncompleteLu(n, a, with_pivots({.lfill = lfill, .pivot = pivot}, n, seed))
                .solve(product(a, x));
        for (Local i = 0; i < n; ++i) BOOST_CHECK_SMALL(back[i] - x[i], 1e-12);
      }
      for (const int lfill : {-1, 0, 1}) {
        const IncompleteLu m(
            n, a,
            with_pivots({.lfill = lfill, .dtol = 0.02, .pivot = pivot, .milu = true}, n, seed));
        for (const double one : m.solve(product(a, std::vector<double>(n, 1))))
          BOOST_CHECK_SMALL(one - 1, 1e-12);
      }
      BOOST_CHECK_EQUAL(IncompleteLu(n, a, with_pivots({.pivot = pivot}, n, seed)).factor().size(),
                        a.size());
    }
  }
}

BOOST_AUTO_TEST_CASE(restarts_and_unit_pivots_are_counted) {
  const std::vector<Triplet> needs_fill{{0, 0, 1}, {0, 1, 1}, {1, 0, 1}};
  BOOST_CHECK_EQUAL(IncompleteLu(2, needs_fill).npivm(), -1);
  const std::vector<Triplet> singular{{0, 0, 1}, {0, 1, 1}, {1, 0, 1}, {1, 1, 1}};
  BOOST_CHECK_EQUAL(IncompleteLu(2, singular).npivm(), 1);
  BOOST_CHECK_THROW(solve_direct(2, singular, std::vector<double>{1, 2}), SolveError);
}

BOOST_AUTO_TEST_CASE(bad_triplets_are_refused_or_repaired) {
  std::vector<Triplet> a{{1, 1, 1}, {0, 0, 2}, {1, 1, 3}};
  CHECK_ERROR(IncompleteLu(2, a), "sort_triplets");
  CHECK_ERROR(sort_triplets(a, Duplicates::refuse), "(1, 1)");
  sort_triplets(a, Duplicates::sum);
  BOOST_CHECK(a.size() == 2 && a[0].value == 2 && a[1].value == 4);
  BOOST_CHECK_THROW(IncompleteLu(1, a), InputError);
  BOOST_CHECK_THROW(IncompleteLu(0, {}), InputError);
  CHECK_ERROR(IncompleteLu(2, a, {.lfill = -1, .dtol = -1}), "dtol");
  CHECK_ERROR(
      IncompleteLu(2, a, {.pivot = Pivot::user, .pivot_rows = {0, 0}, .pivot_columns = {0, 1}}),
      "pivot_rows");
}

BOOST_AUTO_TEST_SUITE_END()
