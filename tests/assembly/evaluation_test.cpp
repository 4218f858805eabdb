// How forms are evaluated: what is refused, what is sent, and what is kept from one assembly to the
// next.
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

const auto diffusion = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });

struct Strip {
  Mesh mesh = box_mesh(world(), {{12, 6}, Shape::triangle});
  FunctionSpace<Lagrange> V{mesh, Lagrange{1}};
  Constraints ends{dirichlet("left", 0.0), dirichlet("right", 1.0)};

  double miss(const Matrix& a, const DistributedVector& b, const Expression& exact) const {
    Function u(V);
    solve(a, b, u.vector(), {.tol = 1e-13}).require_converged();
    return l2_norm(u, exact);
  }
};

double abscissa(const Vec3& x) { return x[0]; }

// The integral of x^a y^b z^c over a simplex is a! b! c! / (a + b + c + d)!.
BOOST_AUTO_TEST_CASE(simplex_rules_are_exact_to_their_degree_with_few_points) {
  for (const auto& [shape, d] : {std::pair(Shape::triangle, 2), {Shape::tetrahedron, 3}}) {
    for (int degree = 0; degree <= 10; ++degree) {
      const detail::Rule rule = detail::quadrature(shape, -1, degree);
      for (int k = 0; k < (d == 2 ? 121 : 1331); ++k) {
        const int a = k % 11, b = k / 11 % 11, c = k / 121;
        if (a + b + c > degree) continue;
        double sum = 0;
        for (std::size_t q = 0; q < rule.points.size(); ++q)
          sum += rule.weights[q] * std::pow(rule.points[q][0], a) * std::pow(rule.points[q][1], b) *
                 std::pow(rule.points[q][2], c);
        BOOST_CHECK_CLOSE_FRACTION(sum,
                                   std::tgamma(a + 1) * std::tgamma(b + 1) * std::tgamma(c + 1) /
                                       std::tgamma(a + b + c + d + 1),
                                   1e-13);
      }
    }
  }
  BOOST_CHECK_EQUAL(detail::quadrature(Shape::tetrahedron, -1, 5).points.size(), 14);
}

BOOST_FIXTURE_TEST_CASE(a_form_that_is_not_linear_has_no_matrix, Strip) {
  double beta = 1e-9;
  const auto weak =
      cells([&](auto u, auto v) { return (1 + beta * (u * u)) * dot(grad(u), grad(v)); });
  CHECK_ERROR(assemble_matrix(V, weak), "not linear");
  beta = 0;
  BOOST_CHECK_LT(distance(assemble_matrix(V, weak) * cosines(V.map()),
                          assemble_matrix(V, diffusion) * cosines(V.map())),
                 1e-14);
  CHECK_ERROR(assemble_matrix(V, cells([](auto u, auto v) { return max(u, 0) * v; })),
              "not linear");
  CHECK_ERROR(assemble_matrix(V, cells([](auto u, auto v) { return exp(u) * v; })), "not linear");
  CHECK_ERROR(assemble_matrix(
                  V, cells([](auto u, auto v, At at) { return (at.x() > 0.95 ? abs(u) : u) * v; })),
              "not linear");
  CHECK_ERROR(assemble_matrix(V, cells([](auto u, auto v) { return (u - 1) * v; })),
              "without the unknown");
  CHECK_ERROR(assemble_matrix(V, diffusion - cells([](auto v) { return v; })),
              "without the unknown");
}

BOOST_FIXTURE_TEST_CASE(a_coefficient_that_cannot_be_what_is_meant_is_refused, Strip) {
  Function old(V, "old");
  const auto frozen = cells([old](auto v) { return old * v; });
  BOOST_CHECK_EQUAL(norm(assemble_vector(V, frozen)), 0);
  old.vector().fill(1);
  CHECK_ERROR(assemble_vector(V, frozen), "by value");
  const auto outlives = [&] {
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the copy is the point
    const Function one = old;
    return cells([one](auto v) { return one * v; });
  }();
  old.vector().fill(2);
  BOOST_CHECK_CLOSE_FRACTION(dot(assemble_vector(V, outlives), old.vector()), 2, 1e-13);

  NonlinearSystem lagged(
      V, cells([&](auto u, auto v) { return (1 + old) * dot(grad(u), grad(v)); }), ends);
  CHECK_ERROR(static_cast<void>(newton(lagged, old.vector())), "is the unknown");
  old.vector().fill(2);
  NonlinearSystem step(V, cells([start = old](auto u, auto v) { return (u * u - start) * v; }));
  newton(step, old.vector()).require_converged();
  BOOST_CHECK_LT(l2_norm(old, std::sqrt(2)), 1e-9);

  const auto nested = cells([&](auto v, At at) { return old.probe({at.point()})[0][0] * v; });
  if (world().size() > 1) CHECK_ERROR(assemble_vector(V, nested), "collective");
  if (world().size() == 1)
    BOOST_CHECK_CLOSE_FRACTION(dot(assemble_vector(V, nested), old.vector()), 2, 1e-8);
}

BOOST_FIXTURE_TEST_CASE(a_predicate_must_select_something, Strip) {
  const auto beyond = [](const Vec3& x) { return x[0] > 1; };
  const auto one = [](auto v) { return v; };
  CHECK_ERROR(assemble_vector(V, boundary({"left", beyond}, one)), "no facet");
  CHECK_ERROR(assemble_vector(V, cells(beyond, one)), "no cell");
  CHECK_ERROR(assemble(V, diffusion, {}, dirichlet({"left", beyond}, 0.0)), "no node");
}

BOOST_FIXTURE_TEST_CASE(each_rank_can_probe_its_own_points, Strip) {
  const Function f = Function(V).interpolate(abscissa);
  const std::vector<Vec3> mine(world().rank(), Vec3{0.9 / (1 + world().rank()), 0.3});
  const std::vector<Vec3> values = f.probe(mine);
  BOOST_REQUIRE_EQUAL(values.size(), mine.size());
  for (const Vec3& value : values) BOOST_CHECK_CLOSE_FRACTION(value[0], mine[0][0], 1e-13);
}

BOOST_FIXTURE_TEST_CASE(only_the_functions_that_a_form_reads_are_exchanged, Strip) {
  const auto messages = [&](const auto& form) {
    world().take_traffic();
    assemble_vector(V, form);
    return world().take_traffic().messages;
  };
  std::vector<Function> many(5, Function(V).interpolate(abscissa));
  const auto neighbours = static_cast<Index>(V.map().neighbors().size());
  const Index plain = messages(cells([](auto v) { return v; }));
  BOOST_CHECK_EQUAL(plain, neighbours);
  BOOST_CHECK_EQUAL(messages(cells([&](auto v) { return (many[1] + many[3]) * v; })),
                    plain + 2 * neighbours);

  // Each is read on one band only, and its externals are out of date.
  for (int k = 0; k < 5; ++k) many[k].vector() = (k + 1.0) * Function(V).interpolate(1.0).vector();
  const auto band = [&](const At& at) { return at.value(many[static_cast<int>(at.x() * 4)]); };
  BOOST_CHECK_CLOSE_FRACTION(integrate(mesh, cells(band)), 2.5, 1e-13);
  for (Function& f : many) f.vector() *= 2;
  const DistributedVector b =
      assemble_vector(V, cells([&](auto v, At at) noexcept { return band(at) * v; }));
  BOOST_CHECK_CLOSE_FRACTION(dot(b, DistributedVector(V.map(), 1)), 5, 1e-13);
}

BOOST_AUTO_TEST_CASE(residuals_and_jacobians_have_the_same_bits_on_any_number_of_ranks) {
  const auto results = [](const Communicator& comm) {
    const Mesh mesh = read_mesh(comm, source_folder / "apps/demo/bracket.msh");
    const FunctionSpace U(mesh, VectorLagrange{2});
    const FunctionSpace W(U, FunctionSpace(mesh, Lagrange{1}));
    const Function wind = Function(U).interpolate([](const Vec3& x) {
      return Vec3{x[1], std::sin(x[2]), x[0]};
    });
    NonlinearSystem system(W, cells([&](auto u, auto p, auto v, auto q, At at) {
                             return dot(grad(u), grad(v)) + dot(grad(u) * (u + wind), v) -
                                    p * div(v) - div(u) * q + (at.x() > 1 ? at.h() * p * p * q : 0);
                           }));
    const DistributedVector x = cosines(W.map());
    return (system.jacobian(x) * system.residual(x)).gather();
  };
  const std::vector<double> together = results(world());
  const std::optional<Communicator> alone = first_ranks(1);
  BOOST_CHECK(together == (alone ? results(*alone) : std::vector<double>{}));
}

BOOST_FIXTURE_TEST_CASE(the_halves_of_a_system_can_be_assembled_apart, Strip) {
  const Matrix A = assemble_matrix(V, diffusion, ends);
  DistributedVector b(V.map());
  lift(A, V, ends, b);
  BOOST_CHECK_LT(miss(A, b, abscissa), 1e-11);
  lift(A, V, {dirichlet("left", 0.0), dirichlet("right", 3.0)}, b);  // again, with other values
  BOOST_CHECK_LT(miss(A, b, [](const Vec3& x) { return 3 * x[0]; }), 1e-11);

  b.fill(0);
  impose(V, ends, b);
  BOOST_CHECK_LT(miss(A, b, abscissa), 1e-11);
  BOOST_CHECK_LT(miss(2 * assemble_matrix(V, diffusion) - A / 2, b, abscissa), 1e-11);
  Matrix bare = A;
  bare.set_values((2 * A).rows());
  CHECK_ERROR(miss(bare, b, abscissa), "columns to lift");
  CHECK_ERROR(lift(A, V, dirichlet("left", 1.0), b), "same unknowns");
}

BOOST_FIXTURE_TEST_CASE(a_refill_finds_the_null_space_come_and_go, Strip) {
  double reaction = 0;
  const auto a = diffusion + cells([&](auto u, auto v, At at) {
                   return (at.x() > 0.95 && at.y() > 0.9 ? reaction : 0) * u * v;
                 });
  LinearSystem system = assemble(V, a, {});
  for (const double value : {0.0, 1e-3, 1e-3, 0.0}) {
    reaction = value;
    reassemble(system, V, a, {});
    BOOST_CHECK_EQUAL(system.A.null_space().size(), value == 0 ? 1 : 0);
  }
}

BOOST_AUTO_TEST_SUITE_END()
