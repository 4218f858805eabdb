#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(solvers)

namespace {

// On two cells, so that a third rank has nothing. A uniform u then obeys an ordinary differential
// equation.
FunctionSpace<Lagrange> two_cells() {
  return FunctionSpace(box_mesh(world(), {{1}, Shape::line}), Lagrange{1});
}

double value_of(const DistributedVector& u) { return dot(u, DistributedVector(u.map(), 0.5)); }

auto mass_of_rate() {
  return cells([](auto u, auto v) { return u * v; });
}

// u' = -u^2 from 1, whose solution is 1 / (1 + t).
std::pair<double, int> decay_error(const TimeOptions& options) {
  const FunctionSpace V = two_cells();
  TransientSystem system(V);
  system.add(V,
             {.of_u = cells([](auto u, auto v) { return u * u * v; }), .of_rate = mass_of_rate()});
  DistributedVector u(V.map(), 1.0);
  TimeStepper stepper(system, u, options);
  stepper.run().require_converged();
  return {std::abs(value_of(u) - 1 / (1 + options.end)), stepper.steps()};
}

}  // namespace

BOOST_AUTO_TEST_CASE(steps_in_time_are_of_second_order) {
  BOOST_CHECK_CLOSE_FRACTION(decay_error({1, 0.05}).first / decay_error({1, 0.025}).first, 4, 0.05);

  // u'' + 0.2 u' + u = sin(t) from rest.
  const auto error = [](double step, TimeDependence dependence) {
    const FunctionSpace V = two_cells();
    TransientSystem system(V);
    system.add(V,
               {mass_of_rate() - cells([&](auto v) { return std::sin(system.time()) * v; }),
                0.2 * mass_of_rate(), mass_of_rate()},
               dependence);
    DistributedVector u(V.map());
    TimeStepper(system, u, {2, step}).run().require_converged();
    const double w = std::sqrt(0.99);
    return value_of(u) -
           5 * (std::exp(-0.2) * (std::cos(2 * w) + 0.1 / w * std::sin(2 * w)) - std::cos(2.0));
  };
  for (const TimeDependence promise : {TimeDependence::load_varies, TimeDependence::nonlinear})
    BOOST_CHECK_CLOSE_FRACTION(error(0.05, promise) / error(0.025, promise), 4, 0.05);
}

BOOST_AUTO_TEST_CASE(controlled_steps_grow_and_the_error_follows_the_tolerance) {
  const auto [rough, few] = decay_error({.end = 100, .tol = 1e-3});
  const auto [fine, many] = decay_error({.end = 100, .tol = 1e-5});
  BOOST_CHECK(rough < 1e-3 && fine < rough / 20);
  BOOST_CHECK(few < 150 && many > 4 * few);  // the first step's length would take thousands
}

BOOST_AUTO_TEST_CASE(a_load_past_the_limit_ends_at_the_limit) {
  const FunctionSpace V = two_cells();
  TransientSystem system(V);  // tanh(u) = 1.6 t has no solution from t = 0.625 on
  system.add(V, {cells([&](auto u, auto v) { return (tanh(u) - 1.6 * system.time()) * v; })});
  DistributedVector u(V.map());
  TimeStepper stepper(system, u, {.step = 1});
  BOOST_CHECK(!stepper.run().converged());
  BOOST_CHECK_SMALL(stepper.time() - 0.625, 2e-3);
  BOOST_CHECK_SMALL(std::tanh(value_of(u)) - 1.6 * stepper.time(), 1e-7);
}

// Terzaghi's column, with a unit of pressure at first and a consolidation coefficient of 1.
BOOST_AUTO_TEST_CASE(many_steps_on_a_small_coupled_system_become_direct) {
  const Mesh mesh = box_mesh(world(), {{24, 24}, Shape::triangle});
  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  TransientSystem system(W);
  system.add(W,
             {.of_u = cells([](auto u, auto p, auto v, auto q) {
                        return dot(sym(grad(u)), grad(v)) - p * div(v) + dot(grad(p), grad(q));
                      }) +
                      boundary("top", [](auto v, auto) { return v[1]; }),
              .of_rate = cells([](auto u, auto, auto, auto q) { return div(u) * q; })},
             TimeDependence::constant);
  system.constrain(dirichlet("bottom", 0.0));
  system.constrain(dirichlet({"left", "right"}, 0.0).component(0));
  system.constrain(dirichlet("top", 0.0).field(1));

  Function w(W);
  const SolveResult result = TimeStepper(system, w.vector(), {.end = 1, .step = 0.02}).run();
  BOOST_CHECK(result.converged());
  BOOST_CHECK_EQUAL(result.method, "lu");
  Function again(W);
  TimeStepper(system, again.vector(), {.end = 1, .step = 0.02}).run().require_converged();
  BOOST_CHECK(whole(again.vector()) == whole(w.vector()));
  const double pi = std::numbers::pi;
  BOOST_CHECK_CLOSE_FRACTION(w.field(1, "p").probe({{0.5, 0}})[0][0],
                             4 / pi * std::exp(-pi * pi / 4), 2e-3);
}

BOOST_AUTO_TEST_SUITE_END()
