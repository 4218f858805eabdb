#include <fstream>
#include <limits>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

bool needs_symmetry(Method method) { return method == Method::cg || method == Method::minres; }

bool same_everywhere(const SolveResult& result) {
  const int code = static_cast<int>(result.status) + 10 * result.iterations;
  return world().min(code) == world().max(code);
}

// The Laplacian of a path, whose null space is the constants.
Matrix path_matrix(Index n) {
  return transform(world(), rows_of(scattered(world(), n, 2), n, [n](Index i, Index j) {
                     return i == j ? (i == 0 || i == n - 1 ? 1 : 2)
                                   : (std::abs(i - j) == 1 ? -1 : 0);
                   }));
}

}  // namespace

BOOST_AUTO_TEST_CASE(iterations_match_aztecs) {
  std::ifstream table(source_folder / "tests/reference/aztec_iterations.tsv");
  std::string file;
  std::getline(table, file);
  int solved = 0;
  std::map<int, std::optional<Communicator>> parts;
  for (int ranks = 0; table >> file >> ranks;) {
    SolverOptions options;
    std::string line = file;
    for (const char* name :
         {"method", "precond", "scaling", "conv", "overlap", "poly_ord", "orthog"}) {
      std::string value;
      table >> value;
      options.set(name, value);
      line += " " + value;
    }
    double expected = 0;
    table >> expected;
    if (!parts.contains(ranks) && ranks <= world().size()) parts.emplace(ranks, first_ranks(ranks));
    if (ranks > world().size() || !parts.at(ranks)) continue;
    ++solved;
    const Matrix a = read_matrix(*parts.at(ranks), source_folder / "tests/reference" / file,
                                 {"linear", "1", Reorder::none})
                         .A;
    DistributedVector x(a.map());
    const SolveResult result =
        solve(a, {a.map(), [](Index i) { return static_cast<double>(i); }}, x, options);
    const bool free = options.method == Method::cgs || options.method == Method::tfqmr ||
                      options.method == Method::bicgstab || options.precond == Precond::ls ||
                      options.overlap == diagonal_overlap || options.conv == Conv::sol;
    const bool matches =
        free ? result.iterations <= 1.15 * expected + 2
             : std::abs(result.iterations - expected) <= std::max(2.0, 0.05 * expected);
    BOOST_CHECK_MESSAGE(result.converged() && matches, line << ": " << result.iterations
                                                            << " against " << expected << " "
                                                            << result.message);
  }
  // Rank 0 takes part in every row for which there are ranks enough.
  BOOST_CHECK_EQUAL(world().max(solved), world().size() >= 4   ? 303
                                         : world().size() >= 2 ? 202
                                                               : 101);
}

BOOST_AUTO_TEST_CASE(every_method_solves_with_every_preconditioner) {
  for (const Method method : iterative_methods) {
    const Matrix a = grid_matrix(world(), 14, needs_symmetry(method) ? 0 : 0.2);
    const DistributedVector b = times(a, cosines(a.map()));
    for (int precond = 1; precond <= static_cast<int>(Precond::patches); ++precond) {
      const auto is = [&](Precond kind) { return precond == static_cast<int>(kind); };
      if (is(Precond::schur) ||
          (needs_symmetry(method) && (is(Precond::ilut) || is(Precond::rilu))))
        continue;
      const SolverOptions options{.method = method,
                                  .precond = static_cast<Precond>(precond),
                                  .aux_vec = static_cast<AuxVec>(precond % 2)};
      BOOST_TEST_INFO_SCOPE(options.get("method") << " " << options.get("precond"));
      DistributedVector x(a.map());
      const SolveResult result = solve(a, b, x, options);
      BOOST_CHECK_MESSAGE(result.converged(), result.message);
      BOOST_CHECK_LE(distance(times(a, x), b), 1e-8);
      BOOST_CHECK_EQUAL(result.method + result.precond,
                        options.get("method") + options.get("precond"));
    }
  }
}

BOOST_AUTO_TEST_CASE(trivial_problems_take_no_iterations_and_an_exact_preconditioner_one) {
  const Matrix a = grid_matrix(world(), 6);
  const DistributedVector b = times(a, cosines(a.map()));
  for (const Method method : iterative_methods) {
    DistributedVector x(a.map(), 1);
    const SolveResult zero = solve(a, DistributedVector(a.map()), x, {.method = method});
    BOOST_CHECK(zero.converged() && zero.iterations == 0 && norm(x) == 0);
    x = cosines(a.map());
    const SolveResult guessed = solve(a, b, x, {.method = method});
    BOOST_CHECK(guessed.converged() && guessed.iterations == 0);
    x.fill(0);
    const SolveResult exact =
        solve(a, b, x, {.method = method, .precond = Precond::lu, .overlap = 12});
    BOOST_CHECK(exact.converged());
    BOOST_CHECK_EQUAL(exact.iterations, 1);
  }
}

BOOST_AUTO_TEST_CASE(failures_give_one_status_on_all_ranks_and_never_success) {
  struct Poisoned : Preconditioner {
    void apply(const DistributedVector& r, DistributedVector& z) const override {
      z = r;
      if (const Local k = r.map().local(0); k >= 0 && k < z.size())
        z[k] = std::numeric_limits<double>::quiet_NaN();
    }
  };
  const Matrix singular = path_matrix(20);
  const Matrix turn = transform(world(), rows_of(scattered(world(), 2, 1), 2, [](Index i, Index j) {
                                  return static_cast<double>(j - i);
                                }));
  std::vector<Method> methods = iterative_methods;
  methods.insert(methods.end(), {Method::lu, Method::automatic});
  for (const Method method : methods) {
    const SolverOptions options{.method = method, .precond = Precond::none, .max_iter = 200};
    BOOST_TEST_INFO_SCOPE(options.get("method"));
    DistributedVector x(singular.map());
    const SolveResult none = solve(singular, DistributedVector(singular.map(), 1), x, options);
    BOOST_CHECK(!none.converged() && !none.message.empty() && same_everywhere(none));
    BOOST_CHECK_THROW(none.require_converged(), SolveError);

    x.fill(0);
    const SolveResult nan = solve(
        singular, {singular.map(), [](Index i) { return i == 3 ? std::nan("") : 0; }}, x, options);
    BOOST_CHECK(nan.status == Status::bad_parameter);

    const DistributedVector b(turn.map(), 1);  // b . A b = 0
    DistributedVector y(turn.map());
    const SolveResult turned = solve(turn, b, y, options);
    BOOST_CHECK(same_everywhere(turned));
    BOOST_CHECK_EQUAL(turned.converged(), distance(times(turn, y), b) <= 1e-8);
    BOOST_CHECK(method != Method::cg || turned.status == Status::breakdown);
  }
  const Matrix a = grid_matrix(world(), 6);
  const Poisoned m;
  const auto check = [&](Solver&& solver) {
    DistributedVector x(a.map());
    const SolveResult result = solver.solve(cosines(a.map()), x);
    BOOST_CHECK(result.status == Status::breakdown && same_everywhere(result) &&
                std::isfinite(norm(x)));
  };
  check(Cg(a, m));
  check(Gmres(a, m));
  check(Fgmres(a, m));
  check(Cgs(a, m));
  check(Tfqmr(a, m));
  check(Bicgstab(a, m));
  check(Minres(a, m));
}

BOOST_AUTO_TEST_CASE(an_unreachable_tolerance_is_a_loss_of_precision) {
  const Matrix a = grid_matrix(world(), 10);
  for (const Method method : iterative_methods) {
    DistributedVector x(a.map());
    BOOST_CHECK_EQUAL(
        to_string(
            solve(a, cosines(a.map()), x,
                  {.method = method, .precond = Precond::jacobi, .conv = Conv::r0, .tol = 1e-19})
                .status),
        "loss_of_precision");
    x.fill(0);
    const SolveResult cut = solve(a, cosines(a.map()), x,
                                  {.method = method, .precond = Precond::jacobi, .max_iter = 3});
    BOOST_CHECK(cut.status == Status::max_iterations && cut.history.size() == 4);
  }
}

BOOST_AUTO_TEST_CASE(each_convergence_test_measures_what_it_defines) {
  const Matrix a = grid_matrix(world(), 10);
  const DistributedVector b = cosines(a.map());
  for (const Conv conv : {Conv::r0, Conv::rhs, Conv::anorm, Conv::sol, Conv::weighted}) {
    DistributedVector x(a.map(), 1);
    const double first = norm(times(a, x).add(-1, b));
    LinearSolver solver(
        a, {.method = Method::cg, .precond = Precond::none, .conv = conv, .tol = 1e-5});
    const SolveResult result = solver.set_weights(DistributedVector(a.map(), 0.5)).solve(b, x);
    const DistributedVector r = times(a, x).add(-1, b);
    double r_max = 0;
    double x_sum = 0;
    for (const double value : whole(r)) r_max = std::max(r_max, std::abs(value));
    for (const double value : whole(x)) x_sum += std::abs(value);
    const std::array expected{norm(r) / first, norm(r) / norm(b), norm(r) / 8,
                              r_max / (8 * x_sum + 1), norm(r) / 0.5 / 10};
    BOOST_CHECK(result.converged());
    BOOST_CHECK_CLOSE_FRACTION(result.scaled_residual, expected.at(static_cast<int>(conv)), 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(each_methods_own_residual_is_the_true_one) {
  const Matrix a = grid_matrix(world(), 12);
  const DistributedVector b = cosines(a.map());
  for (const Method method : iterative_methods) {
    LinearSolver solver(
        a, {.method = method, .precond = Precond::chebyshev, .tol = 1e-5, .poly_ord = 1});
    solver.add_monitor([&](Progress& at) {
      if (!at.status())
        BOOST_CHECK_CLOSE_FRACTION(at.residual(), distance(times(a, at.solution()), b), 1e-6);
    });
    DistributedVector x(a.map());
    BOOST_CHECK(solver.solve(b, x).converged());
  }
}

BOOST_AUTO_TEST_CASE(null_vectors_are_made_orthonormal) {
  Matrix a = grid_matrix(world(), 4);
  a.set_null_space({DistributedVector(a.map(), 1),
                    DistributedVector(a.map(), [](Index i) { return static_cast<double>(i); })});
  // The second is i less its mean, 7.5, and the squares of those add up to 340.
  BOOST_CHECK_LT(
      distance(a.null_space()[1],
               {a.map(), [](Index i) { return (static_cast<double>(i) - 7.5) / std::sqrt(340); }}),
      1e-14);
  CHECK_ERROR(a.set_null_space({cosines(a.map()), cosines(a.map())}), "depends");
}

BOOST_AUTO_TEST_CASE(a_scaling_leaves_the_matrix_and_finds_the_solution) {
  const Matrix a = grid_matrix(world(), 10, 0.5);
  const std::vector<double> before = a.rows().values;
  for (int scaling = 0; scaling <= static_cast<int>(Scaling::sym_row_sum); ++scaling) {
    DistributedVector x(a.map(), 3);
    solve(a, times(a, cosines(a.map())), x,
          {.scaling = static_cast<Scaling>(scaling), .tol = 1e-12})
        .require_converged();
    BOOST_CHECK_LT(distance(x, cosines(a.map())), 1e-9);
    BOOST_CHECK(a.rows().values == before);
    x = cosines(a.map());  // a right guess is still right once it is scaled
    BOOST_CHECK_EQUAL(
        solve(a, times(a, x), x, {.scaling = static_cast<Scaling>(scaling)}).iterations, 0);
  }
}

BOOST_AUTO_TEST_CASE(extreme_scales_solve_like_the_unscaled_matrix) {
  for (const Method method : iterative_methods) {
    for (const Precond precond :
         {Precond::none, Precond::jacobi, Precond::ls, Precond::ilu, Precond::icc, Precond::amg}) {
      int unscaled = 0;
      for (const double scale : {1.0, 1e-150, 1e150}) {
        const SolverOptions options{.method = method, .precond = precond};
        BOOST_TEST_INFO_SCOPE(options.get("method")
                              << " " << options.get("precond") << " " << scale);
        const Matrix a = grid_matrix(world(), precond == Precond::amg ? 50 : 10, 0, scale);
        DistributedVector x(a.map());
        const SolveResult result = solve(a, times(a, cosines(a.map())), x, options);
        if (scale == 1) unscaled = result.iterations;
        BOOST_CHECK_LE(std::abs(result.iterations - unscaled), 2);
        BOOST_CHECK_LT(distance(x, cosines(a.map())), 1e-5);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_declared_null_space_solves_and_an_incompatible_load_is_diagnosed) {
  Matrix a = path_matrix(30);
  a.set_null_space({DistributedVector(a.map(), 1)});
  DistributedVector expected = cosines(a.map());
  a.remove_null_space(expected);
  for (const Method method :
       {Method::automatic, Method::cg, Method::gmres, Method::minres, Method::lu}) {
    DistributedVector x(a.map(), 5);
    BOOST_CHECK(solve(a, times(a, expected), x, {.method = method, .tol = 1e-11}).converged());
    BOOST_CHECK_LT(distance(x, expected), 1e-7);
    BOOST_CHECK_NE(
        solve(a, DistributedVector(a.map(), 1), x, {.method = method}).message.find("incompatible"),
        std::string::npos);
  }
}

BOOST_AUTO_TEST_CASE(auto_moves_on_and_says_so_but_keeps_what_was_named) {
  const Matrix a =
      transform(world(), rows_of(scattered(world(), 400, 1), 400, [](Index i, Index j) {
                  return j == (i + 37) % 400
                             ? 1
                             : (j == (3 * i + 1) % 400 ? uniform(i, 1) : (i == j ? 1e-14 : 0));
                }));
  DistributedVector x(a.map());
  const SolveResult result = solve(a, cosines(a.map()), x);
  BOOST_CHECK(result.converged() && result.notes.size() > 1);
  x.fill(0);
  const SolveResult named =
      solve(a, cosines(a.map()), x,
            {.method = Method::gmres, .precond = Precond::jacobi, .max_iter = 50});
  BOOST_CHECK(!named.converged() && named.method == "gmres" && named.precond == "jacobi");
}

BOOST_AUTO_TEST_CASE(a_users_operator_that_throws_on_one_rank_stops_all) {
  struct Faulty : DistributedOperator {
    using DistributedOperator::DistributedOperator;
    void apply(const DistributedVector& x, DistributedVector& y) const override {
      if (++calls == 3 && world().rank() == world().size() - 1)
        throw InputError("my operator failed");
      for (Local k = 0; k < y.size(); ++k)
        y[k] = static_cast<double>(1 + map().indices()[k]) * x[k];
    }
    mutable int calls = 0;
  };
  const Faulty a(IndexMap(world(), linear_partition(world(), 30)));
  DistributedVector x(a.map());
  CHECK_ERROR(Cg(a, Identity()).solve(cosines(a.map()), x).require_converged(),
              "my operator failed");
}

BOOST_AUTO_TEST_CASE(bad_options_are_named) {
  SolverOptions options;
  CHECK_ERROR(options.set("tolerence", "1"), "tolerence");
  CHECK_ERROR(options.set("precond", "jacobo"), "jacobi");
  CHECK_ERROR(options.set("kspace", "0"), "kspace");
  const Matrix a = grid_matrix(world(), 3);
  CHECK_ERROR(LinearSolver(a, {.tol = -1}), "tol");
  CHECK_ERROR(LinearSolver(a, {.precond = Precond::ilu, .reproducible = true}), "ilu");
  options.set("Max-Iter", " 1D2 ");
  BOOST_CHECK_EQUAL(options.max_iter, 100);
}

BOOST_AUTO_TEST_CASE(cg_that_runs_out_of_iterations_names_a_missing_symmetry) {
  for (const double convection : {0.0, 0.3}) {
    const Matrix a = grid_matrix(world(), 12, convection);
    DistributedVector x(a.map());
    const SolveResult result = Cg(a, Jacobi(a), {.max_iter = 3}).solve(cosines(a.map()), x);
    BOOST_CHECK(result.status == Status::max_iterations);
    BOOST_TEST((result.message.find("needs a symmetric matrix") != std::string::npos) ==
               (convection != 0));
  }
}

BOOST_AUTO_TEST_SUITE_END()
