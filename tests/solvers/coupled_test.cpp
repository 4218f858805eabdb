// Coupled and hard systems under plain `solve`, and the parts that it builds for them.
#include <milpa/tests/support/coupled_systems.hpp>
#include <milpa/tests/support/weak_forms.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

double distance_from_direct(const LinearSystem& system, const DistributedVector& x) {
  DistributedVector direct(x.map());
  solve(system.A, system.b, direct, {.method = Method::lu}).require_converged();
  return distance(x, direct);
}

int steps_under(const LinearSystem& system, const Preconditioner& m) {
  DistributedVector x(system.b.map());
  const SolveResult result =
      Fgmres(system.A, m, {.max_iter = 400, .kspace = 400}).solve(system.b, x);
  BOOST_CHECK(result.converged());
  BOOST_CHECK_LT(distance(times(system.A, x), system.b), 1e-7);
  return result.iterations;
}

}  // namespace

BOOST_AUTO_TEST_CASE(coupled_systems_take_about_as_many_steps_on_a_finer_mesh) {
  for (const CoupledSystem& kind : coupled_systems()) {
    int most = kind.most_iterations;
    for (const int n : {kind.least_n, 2 * kind.least_n}) {
      const LinearSystem system = kind.make(n);
      DistributedVector x(system.b.map());
      const SolveResult result = solve(system.A, system.b, x);
      BOOST_TEST_INFO_SCOPE(kind.name << " at " << n << ": " << result.iterations);
      BOOST_TEST_MESSAGE(kind.name << " at " << n << ": " << result.iterations);
      BOOST_CHECK(result.converged() && result.iterations <= most);
      BOOST_CHECK_EQUAL(result.precond, kind.precond);
      if (n == kind.least_n) BOOST_CHECK_LT(distance_from_direct(system, x), 1e-6);
      most = result.iterations * 13 / 10 + 3;
    }
  }
}

BOOST_AUTO_TEST_CASE(a_residual_that_rounding_holds_up_does_not_send_auto_to_the_direct_solver) {
  LinearSystem system = coupled_system("three fields", 20);
  system.b = cosines(system.A.map());
  DistributedVector x(system.b.map());
  const SolveResult result = solve(system.A, system.b, x);
  BOOST_CHECK(result.converged() && result.precond == "schur" && result.iterations < 70);
  BOOST_CHECK_LT(distance_from_direct(system, x), 1e-8);
}

BOOST_AUTO_TEST_CASE(a_split_serves_systems_so_small_that_a_rank_has_nothing) {
  for (const CoupledSystem& kind : coupled_systems()) {
    BOOST_TEST_INFO_SCOPE(kind.name);
    const LinearSystem system = kind.make(2);
    DistributedVector x(system.b.map());
    SolverOptions options;
    options.set("precond", kind.precond);
    BOOST_CHECK(solve(system.A, system.b, x, options).converged());
    BOOST_CHECK_LT(distance_from_direct(system, x), 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(waves_take_the_shifted_multigrid_where_a_factorization_costs_more) {
  const LinearSystem system = closed_waves(13, 9);
  DistributedVector x(system.b.map());
  const SolveResult result = solve(system.A, system.b, x);
  BOOST_CHECK(result.converged() && result.iterations < 100);
  BOOST_CHECK_EQUAL(result.precond, "shifted");
  BOOST_CHECK_LT(distance_from_direct(system, x), 1e-6);

  for (const int n : {24, 48}) {
    const LinearSystem open = open_waves(n, 20);
    BOOST_CHECK_LT(steps_under(open, Amg(open.A, {.shifted = true})), 100);
  }
  const LinearSystem edges = assemble(
      FunctionSpace(box_mesh(world(), {{8, 8, 8}, Shape::tetrahedron}), Nedelec{1}), maxwell(-30),
      cells([](auto v, At at) { return at.y() * v[0]; }), dirichlet("*", 0.0));
  BOOST_CHECK_LT(steps_under(edges, Amg(edges.A, {.shifted = true})), 50);
}

BOOST_AUTO_TEST_CASE(a_schur_complement_is_a_part_of_a_users_own_split) {
  for (const char* name : {"contrast", "short step", "soil"}) {
    const LinearSystem system = coupled_system(name, 16);
    const AnyPreconditioner for_velocity = Amg(system.A.block(1, 1));
    const FieldSplit split = FieldSplit::upper(
        system.A, {for_velocity, SchurComplement(system.A, 0, for_velocity)}, {1, 0});
    BOOST_CHECK_LT(steps_under(system, split), 80);
  }
  CHECK_ERROR(SchurComplement(coupled_system("soil", 2).A, 2), "field");
}

BOOST_AUTO_TEST_CASE(patches_invert_a_matrix_of_separate_pairs) {
  const std::vector<Index> owned = strip(world(), 11);
  const auto pairs = [](Index i, Index j) {
    return i / 2 == j / 2 ? static_cast<double>(1 + 2 * i + j * j) : 0.0;
  };
  const Matrix a = transform(world(), rows_of(owned, 11, pairs));
  std::vector<std::vector<Index>> lists;
  for (const Index i : owned) {
    if (i % 2 == 1) lists.push_back({i, i - 1});
  }
  const DistributedVector x = cosines(a.map());
  BOOST_CHECK_LT(distance(0.75 * applied(Patches(a, lists), times(a, x)), x), 1e-12);
  CHECK_ERROR(Patches(a, {{99}}), "neither owned nor external");
}

BOOST_AUTO_TEST_CASE(patches_reach_what_a_diagonal_cannot) {
  const LinearSystem facets = coupled_system("facets", 4);
  BOOST_CHECK_LT(2 * steps_under(facets, Patches(facets.A)), steps_under(facets, Jacobi(facets.A)));
  const LinearSystem flow = coupled_system("oseen", 6);
  BOOST_CHECK_LT(steps_under(flow, Patches(flow.A)), 100);

  const LinearSystem plain = closed_waves(6, 0);
  const auto smoother = [](const AnyOperator& level) { return Patches(level); };
  BOOST_CHECK_LT(steps_under(plain, Amg(plain.A, {.make_smoother = smoother})), 20);
}

BOOST_AUTO_TEST_SUITE_END()
