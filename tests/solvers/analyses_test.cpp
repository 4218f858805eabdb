#include <milpa/tests/support/support.hpp>

namespace {

// How far x is from meeting A x = b within its bounds.
double complementarity(const Matrix& a, const DistributedVector& b, const DistributedVector& x,
                       const Bounds& bounds) {
  DistributedVector r = a * x - b;
  for (Local i = 0; i < r.size(); ++i)
    r[i] = x[i] - std::clamp(x[i] - r[i], bounds.lower.value()[i], bounds.upper.value()[i]);
  return norm(r);
}

const BilinearForm<Lagrange>& plain_mass() {
  static const BilinearForm<Lagrange> form = cells([](auto u, auto v) { return u * v; });
  return form;
}

const BilinearForm<Lagrange>& plain_diffusion() {
  static const BilinearForm<Lagrange> form =
      cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  return form;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(solvers)

BOOST_AUTO_TEST_CASE(a_solve_within_bounds_meets_them_or_its_equations) {
  for (const double convection : {0.0, 0.5}) {
    const Matrix a = grid_matrix(world(), 40, convection);
    const DistributedVector b(
        a.map(), [](Index i) { return 0.02 * std::sin(static_cast<double>(i) / 255); });
    const Bounds bounds{
        DistributedVector(
            a.map(), [](Index i) { return i % 7 == 0 ? -HUGE_VAL : (i % 101 == 1 ? 0.2 : -0.1); }),
        DistributedVector(a.map(), 0.2)};
    DistributedVector x(a.map());
    solve(a, b, x, bounds).require_converged();
    BOOST_TEST(complementarity(a, b, x, bounds) < 1e-8);
    BOOST_TEST(norm(a * x - b) > 0.01);
    CHECK_ERROR((void)solve(a, b, x, Bounds{bounds.upper, bounds.lower}), "leave it no value");
  }
}

// A string under its weight, with no support but a floor, hangs as a parabola between the humps.
BOOST_AUTO_TEST_CASE(newton_holds_a_body_by_its_bounds_alone_and_resumes) {
  const FunctionSpace V(box_mesh(world(), {{400}, Shape::line}), Lagrange{1});
  NonlinearSystem string(
      V, plain_diffusion() + BilinearForm<Lagrange>(cells([](auto v) { return v; })));
  Function floor(V);
  floor.interpolate([](const Vec3& x) { return -1 - 2 * x[0] * x[0]; });
  const Scratch scratch;
  const Path path = scratch.folder / "bounds.h5";
  NewtonOptions options{.bounds = {.lower = floor.vector()}};
  Function u(V);
  const NewtonResult straight = newton(string, u.vector(), options);
  straight.require_converged();
  BOOST_TEST(straight.iterations < 20);
  const auto exact = [](const Vec3& x) {
    return x[0] < 0.2 ? -1 - 2 * x[0] * x[0] : -1.4 + std::pow(1 - x[0], 2) / 2;
  };
  BOOST_TEST(l2_norm(u, exact) < 1e-5);

  Function again(V);
  options.monitors = {Checkpoint(world(), path, {.stop_after = 3})};
  BOOST_TEST((newton(string, again.vector(), options).status == Status::stopped));
  options.monitors.clear();
  BOOST_TEST(Restart(world(), path).resume(string, again.vector(), options).history ==
             straight.history);
  CHECK_ERROR((void)Restart(world(), path).resume(string, again.vector()), "saved with bounds");

  // It falls at the speed 1 until it lies on the floor.
  TransientSystem falling(V);
  falling.add(V, {.of_u = cells([](auto v) { return v; }),
                  .of_rate = cells([](auto w, auto v) { return w * v; }).lumped()});
  u.vector().fill(0);
  TimeStepper(falling, u.vector(), {.end = 2, .step = 0.5, .bounds = &options.bounds})
      .run()
      .require_converged();
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return std::max(-2.0, -1 - 2 * x[0] * x[0]); }) < 1e-4);
}

// A uniform u has u' = -u^2 + 2 t u, and so 1 / u = exp(-t^2) (1 + the integral of exp(s^2)).
BOOST_AUTO_TEST_CASE(each_named_method_in_time_has_its_order_and_its_control) {
  using enum TimeMethod;
  const FunctionSpace V(box_mesh(world(), {{3}, Shape::line}), Lagrange{1});
  const double exact = std::exp(1.0) / (1 + 1.4626517459071816);
  const auto error = [&](TimeMethod method, double step, double tol) {
    TransientSystem system(V);
    TransientSystem rest(V);
    const bool is_split = method == imex2 || method == imex3;
    TransientSystem& second = is_split ? rest : system;
    system.add(V, {.of_u = cells([](auto u, auto v) { return u * u * v; })});
    system.add(V, {.of_rate = plain_mass()}, TimeDependence::constant);
    second.add(V, {.of_u = cells([&](auto u, auto v) { return -2 * second.time() * u * v; })});
    DistributedVector u(V.map(), 1);
    TimeStepper(system, u,
                {.step = step,
                 .tol = tol,
                 .linear = {.tol = 1e-13},
                 .method = method,
                 .explicit_terms = is_split ? &rest : nullptr})
        .run()
        .require_converged();
    return norm(u - DistributedVector(V.map(), exact)) / 2;
  };
  for (const auto& [method, order] : {std::pair(sdirk3, 3),
                                      {sdirk4, 4},
                                      {imex2, 2},
                                      {imex3, 3},
                                      {ssp2, 2},
                                      {ssp3, 3},
                                      {rk4, 4}}) {
    BOOST_TEST_CONTEXT("method " << static_cast<int>(method)) {
      BOOST_TEST(std::log2(error(method, 1.0 / 16, 0) / error(method, 1.0 / 32, 0)) > order - 0.25);
      BOOST_TEST(error(method, 1, 1e-3) < 1e-2);
    }
  }
  BOOST_TEST(error(sdirk4, 1, 1e-7) < 1e-6);
}

// The wave sin(x - t), from moving ends. With a lumped mass, the highest frequency is about 2 / h.
BOOST_AUTO_TEST_CASE(explicit_steps_take_waves_supports_and_checkpoints) {
  const FunctionSpace V(box_mesh(world(), {{40}, Shape::line}), Lagrange{1});
  const Scratch scratch;
  const auto run = [&](bool lumped, double step, int stop_after, bool resumes) {
    TransientSystem string(V);
    const auto mass = cells([](auto u, auto v) { return u * v; });
    string.add(V, {.of_u = plain_diffusion(), .of_acceleration = lumped ? mass.lumped() : mass},
               TimeDependence::constant);
    const auto wave = [&](const Vec3& x) { return std::sin(x[0] - string.time()); };
    string.constrain(dirichlet("*", wave));
    Function u(V);
    u.interpolate(wave);
    TimeStepper stepper(string, u.vector(), {.end = 0.5, .step = step, .method = TimeMethod::rk4});
    stepper.set_rate(
        Function(V).interpolate([](const Vec3& x) { return -std::cos(x[0]); }).vector());
    if (lumped) BOOST_TEST(std::abs(stepper.stable_step() * 80 / std::sqrt(8.0) - 0.85) < 0.15);
    if (resumes) {
      const Restart restart(world(), scratch.folder / "wave.h5");
      restart.load(u);
      restart.load(stepper);
    }
    SolveResult result;
    while (!stepper.finished() && stepper.steps() != stop_after) result = stepper.step();
    if (!stepper.finished())
      Checkpoint(world(), scratch.folder / "wave.h5").add(u).add(stepper).write(stop_after);
    return std::pair(l2_norm(u, wave), result.warnings.size());
  };
  BOOST_TEST(run(false, 0, -1, false).first < 1e-4);
  const auto [error, warnings] = run(true, 0, -1, false);
  BOOST_TEST((error < 1e-4 && warnings == 0));
  run(true, 0, 5, false);
  BOOST_TEST(run(true, 0, -1, true).first == error);
  BOOST_TEST(run(true, 0.1, -1, false).second == 1);
}

// The solution is 1 + t + x^2, whose rate is 1.
BOOST_AUTO_TEST_CASE(a_term_may_have_the_unknown_and_its_rate) {
  const FunctionSpace V(box_mesh(world(), {{6}, Shape::line}), Lagrange{2});
  TransientSystem system(V);
  const auto exact = [&](const Vec3& x) { return 1 + system.time() + x[0] * x[0]; };
  system.add(
      V, {.of_u = plain_diffusion(), .of_u_and_rate = cells([&](auto u, auto rate, auto v, At at) {
                                       return (u * rate * rate + 2 - exact(at.point())) * v +
                                              u * dot(grad(rate), grad(v));
                                     })});
  system.constrain(dirichlet("*", exact));
  TimeState motion(cosines(V.map()));
  motion.rate = DistributedVector(V.map(), [](Index i) { return uniform(i, 3); });
  DistributedVector d(V.map(), [](Index i) { return uniform(i, 4); });
  system.constrain_residual(d);
  const auto residual_at = [&](double h) {
    TimeState moved = motion;
    moved.u.add(h, d);
    moved.rate.add(7 * h, d);
    return system.residual(moved);
  };
  BOOST_TEST(distance(system.jacobian(motion, 7, 0) * d,
                      (residual_at(1e-6) - residual_at(-1e-6)) / 2e-6) < 1e-8);

  Function u(V);
  TimeStepper stepper(system, u.interpolate(exact).vector(), {.step = 0.25});
  stepper.set_rate(DistributedVector(V.map(), 1));
  stepper.run().require_converged();
  BOOST_TEST(l2_norm(u, exact) < 1e-8);
  CHECK_ERROR((void)TimeStepper(system, u.vector(), {.method = TimeMethod::ssp3}).step(),
              "of_u_and_rate");
}

BOOST_AUTO_TEST_CASE(eigenvalues_near_a_target_come_as_often_as_they_have_vectors) {
  constexpr Index n = 30;
  // Three rotations by the same angle, then a triangle; the last unknowns have no mass.
  const std::vector<Index> owned = scattered(world(), n, 5);
  const Matrix k =
      transform(world(), rows_of(owned, n, [](Index i, Index j) {
                  if (i < 6 && i / 2 == j / 2)
                    return i == j ? 1.0 : 2.0 * static_cast<double>(j - i);
                  return i == j ? static_cast<double>(i) - 12.5 : (j == i + 1 && i > 5 ? 0.1 : 0);
                }));
  GlobalRows masses = k.rows();
  for (std::size_t row = 0; row < masses.indices.size(); ++row) {
    for (Index e = masses.starts[row]; e < masses.starts[row + 1]; ++e)
      masses.values[e] = masses.columns[e] == masses.indices[row] && masses.columns[e] < 26 ? 1 : 0;
  }
  Matrix m = k;
  m.set_values(masses);
  const ComplexEigenResult found = eigensolve_near(k, m, {.target = {1, 1.5}, .count = 5});
  found.require_converged();
  for (const int pair : {0, 1, 2}) {
    BOOST_TEST(std::abs(found.values[pair] - std::complex(1.0, 2.0)) < 1e-9);
    const DistributedVector& re = found.vectors[pair];
    BOOST_TEST(norm(k * re - re + 2 * found.imaginary_parts[pair]) < 1e-8);
  }
  BOOST_TEST(std::abs(found.values[3] * found.values[4] - 0.75) < 1e-9);
  CHECK_ERROR((void)eigensolve_near(k, m, {.count = 28}), "only 26 finite ones");
}

// Bratu's problem on a line has its fold at 3.513830719. Here the parameter is the boundary value,
// whose exponential is lambda.
BOOST_AUTO_TEST_CASE(a_path_follows_boundary_values_round_a_fold_and_through_a_checkpoint) {
  const FunctionSpace V(box_mesh(world(), {{12}, Shape::line}), Lagrange{4});
  double value = 0;
  NonlinearSystem problem(V,
                          cells([](auto u, auto v) { return dot(grad(u), grad(v)) - exp(u) * v; }),
                          dirichlet("*", [&](const Vec3& /*x*/) { return value; }));
  Function u(V);
  const Scratch scratch;
  {
    Continuation path(problem, u.vector(), value, {.step = 0.2, .end = -1});
    while (!path.at_fold() && path.steps() < 30) path.step().require_converged();
    BOOST_TEST(std::abs(std::exp(value) - 3.513830719) < 1e-7);
    Checkpoint(world(), scratch.folder / "path.h5").add(u).add(path).write();
  }
  value = 0;
  Continuation path(problem, u.vector(), value, {.step = 0.2, .end = -1});
  const Restart restart(world(), scratch.folder / "path.h5");
  restart.load(u);
  restart.load(path);
  while (!path.finished() && path.steps() < 60) path.step().require_converged();
  const double height = std::exp((u.probe({{0.5, 0}})[0][0] - value) / 2);
  BOOST_TEST((value == -1 && height > 2));
  BOOST_TEST(std::abs(8 * std::pow(std::acosh(height) / height, 2) - std::exp(value)) < 1e-5);
}

BOOST_AUTO_TEST_CASE(a_gradient_by_numbers_agrees_with_differences) {
  const Mesh mesh = box_mesh(world(), {{4, 3}, Shape::quadrilateral});
  const FunctionSpace V(FunctionSpace(mesh, Lagrange{2}), FunctionSpace(mesh, Discontinuous{1}));
  const FunctionSpace M(mesh, Components{GlobalUnknown{}, 2});
  Function m(M, "m");
  m.vector().fill(0.5);
  const auto residual =
      cells([](auto u, auto p, auto k, auto v, auto q) {
        return (1 + k[0] * u * u) * dot(grad(u), grad(v)) + exp(k[1]) * grad(u)[0] * v +
               (p - u) * q;
      }) -
      boundary("left", [](auto v, auto /*q*/, At at) { return at.y() * v; }) +
      interior([](auto, auto p, auto k, auto, auto q) { return avg(k[1]) * jump(p) * jump(q); });
  ParametricSystem system(V, M, m, residual, {dirichlet("top", 1.0), tied("right")});
  Objective j(V, M, m, at_positions({{0.3, 0.2}}, [](auto, auto p, auto k) {
                         return p * p * k[0];
                       }) + boundary("bottom", [](auto u, auto, auto) { return grad(u)[0] * u; }));
  Function w(V);
  const auto value_at = [&](const DistributedVector& values) {
    m.vector() = values;
    newton(system, w.vector(), {.tol = 1e-13}).require_converged();
    return j.value(w.vector());
  };
  const DistributedVector middle = m.vector();
  const DistributedVector d = cosines(M.map());
  const double difference = (value_at(middle + 1e-4 * d) - value_at(middle - 1e-4 * d)) / 2e-4;
  value_at(middle);
  BOOST_TEST(dot(gradient(system, j, w.vector(), {.tol = 1e-12}), d) == difference,
             boost::test_tools::tolerance(1e-7));

  Objective captures(V, M, m, cells([&](auto u, auto, auto, At at) { return at.value(m, 0) * u; }));
  CHECK_ERROR(gradient(system, captures, w.vector()), "its derivative by that would be lost");
  m.vector().fill(2);
  CHECK_ERROR(gradient(system, j, w.vector()), "call newton first");
}

BOOST_AUTO_TEST_SUITE_END()
