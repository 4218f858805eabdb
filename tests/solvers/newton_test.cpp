#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

auto neo_hooke(double mu, double lambda) {
  return cells([=](auto u, auto v) {
    const auto f = identity + grad(u);
    const auto g = transpose(inverse(f));
    return dot(mu * (f - g) + lambda * log(det(f)) * g, grad(v));
  });
}

}  // namespace

BOOST_AUTO_TEST_CASE(heavy_rows_do_not_end_newton_early) {
  const FunctionSpace V(box_mesh(world(), {{12, 12}, Shape::quadrilateral}), Lagrange{1});
  NonlinearSystem problem(V,
                          cells([](auto u, auto v) { return (1 + u) * dot(grad(u), grad(v)); }) +
                              boundary("right", [](auto u, auto v) { return 1e14 * (u - 1) * v; }),
                          dirichlet("left", 0.0));
  Function u(V);
  BOOST_CHECK(newton(problem, u.vector()).converged());
  // Exact at the nodes.
  BOOST_CHECK_CLOSE_FRACTION(u.probe({{0.5, 0.5}})[0][0], std::sqrt(2.5) - 1, 1e-9);
}

BOOST_AUTO_TEST_CASE(newton_takes_full_steps_where_they_converge) {
  const FunctionSpace V(box_mesh(world(), {{10, 1}, Shape::quadrilateral, {0, 0}, {10, 1}}),
                        VectorLagrange{2});
  NonlinearSystem problem(
      V, neo_hooke(4000, 6000) + boundary("right", [](auto, auto v) { return 4 * v[1]; }),
      dirichlet("left", 0.0));
  DistributedVector x(V.map());
  const NewtonResult result = newton(problem, x);
  BOOST_CHECK(result.converged() && std::ranges::max(result.history) > 10 * result.history[0]);

  DistributedVector plain(V.map());
  int steps = 0;
  for (; steps < 20 && distance(plain, x) > 1e-9; ++steps) {
    DistributedVector step(V.map());
    solve(problem.jacobian(plain), problem.residual(plain), step, {.method = Method::lu})
        .require_converged();
    plain.add(-1, step);
  }
  BOOST_CHECK(steps < 20 && result.iterations <= steps + 2);
}

BOOST_AUTO_TEST_CASE(boundary_values_that_would_invert_cells_are_spread_out) {
  const FunctionSpace V(box_mesh(world(), {{16, 16}, Shape::triangle}), VectorLagrange{2});
  for (const double shift : {-0.3, 2.0}) {
    // With no lambda the stretch is uniform.
    NonlinearSystem problem(V, neo_hooke(1, 0),
                            {dirichlet("left", 0.0), dirichlet("right", Vec3{shift, 0})});
    Function u(V);
    BOOST_CHECK(newton(problem, u.vector()).converged());
    BOOST_CHECK_LT(l2_norm(u, [=](const Vec3& x) { return Vec3{shift * x[0], 0}; }), 1e-9);
  }
}

BOOST_AUTO_TEST_CASE(newton_damps_where_full_steps_run_away) {
  const FunctionSpace V(box_mesh(world(), {{6}, Shape::line}), Lagrange{1});
  const auto check = [&](const auto& equation, double guess, double root) {
    NonlinearSystem problem(
        V, cells([&](auto u, auto v) { return equation(u) * v + dot(grad(u), grad(v)); }));
    DistributedVector x(V.map(), guess);
    const NewtonResult result = newton(problem, x);
    BOOST_CHECK_MESSAGE(result.converged() && result.iterations < 25,
                        root << ": " << result.iterations << " " << result.message);
    BOOST_CHECK_LT(distance(x, DistributedVector(V.map(), root)), 1e-9);
  };
  check([](auto u) { return atan(u - 1); }, 5, 1);
  check([](auto u) { return exp(u) - 50; }, 0, std::log(50));
  check([](auto u) { return log(u) - 1; }, 30, std::exp(1));
  check([](auto u) { return pow(u, 4) - 1e12; }, 10, 1000);
}

BOOST_AUTO_TEST_CASE(the_derivatives_of_functions_match_their_differences) {
  const FunctionSpace V(box_mesh(world(), {{3}, Shape::line}), Lagrange{1});
  const auto check = [&](const auto& function) {
    NonlinearSystem problem(V, cells([&](auto u, auto v) { return function(u) * v; }));
    const auto at = [&](double value) { return DistributedVector(V.map(), value); };
    DistributedVector difference = problem.residual(at(0.7 + 1e-5));
    difference.add(-1, problem.residual(at(0.7 - 1e-5))) *= 1 / 2e-5;
    BOOST_CHECK_LT(distance(times(problem.jacobian(at(0.7)), at(1)), difference), 1e-8);
  };
  check([](auto u) { return sqrt(u) + 2 * exp(u) + 3 * log(u) + 5 * pow(u, 2.5); });
  check([](auto u) { return sin(u) + 2 * cos(u) + 3 * tanh(u) + 5 * atan(u); });
  check([](auto u) { return abs(u - 1) + 3 * abs(u) / (1 + u * u); });
}

BOOST_AUTO_TEST_CASE(inexact_steps_save_linear_iterations) {
  const FunctionSpace V(box_mesh(world(), {{80, 80}, Shape::triangle}), Lagrange{1});
  NonlinearSystem problem(
      V, cells([](auto u, auto v) { return (1 + u * u) * dot(grad(u), grad(v)) - 20 * v; }),
      dirichlet("*", 0.0));
  DistributedVector loose(V.map());
  DistributedVector tight(V.map());
  const NewtonResult inexact = newton(problem, loose);
  const NewtonResult exact = newton(problem, tight, {.linear = {.tol = 2e-8}});
  BOOST_CHECK(inexact.converged() && exact.converged() &&
              inexact.linear_iterations < 0.8 * exact.linear_iterations);
  BOOST_CHECK_LT(distance(loose, tight), 1e-9);
}

BOOST_AUTO_TEST_SUITE_END()
