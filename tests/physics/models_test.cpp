#include <numbers>

#include <milpa/physics/answers.hpp>
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/flow.hpp>
#include <milpa/physics/solid.hpp>
#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(physics)

using namespace milpa::physics;

BOOST_AUTO_TEST_CASE(an_undamped_bar_keeps_its_energy) {
  const Mesh mesh = box_mesh(world(), {{12, 1}, Shape::quadrilateral, {0, 0}, {1, 0.1}});
  Solid bar(mesh,
            {.young = 4,
             .poisson = 0,
             .density = 2,
             .initial = {"0.01 * x", 0},
             .initial_velocity = {"0.02 * x", 0}},
            {{.on = "left", .value = 0}}, {.order = 2, .analysis = Analysis::transient});
  const auto stepper = bar.make_stepper({.end = 10, .step = 0.05, .linear = {.tol = 1e-12}});
  Function velocity(bar.space());
  double least_kinetic = 1;
  while (!stepper->finished()) {
    stepper->step().require_converged();
    velocity.vector() = stepper->rate();
    const Function& u = bar.primary();
    const double kinetic = integrate(mesh, cells([&] { return dot(velocity, velocity); }));
    const double elastic =
        integrate(mesh, cells([&] { return 2 * dot(sym(grad(u)), sym(grad(u))); }));
    BOOST_CHECK_CLOSE_FRACTION(kinetic + elastic, 0.1 * (2 * 1e-4 + 4e-4 / 3), 1e-8);
    least_kinetic = std::min(least_kinetic, kinetic);
  }
  BOOST_CHECK_LT(least_kinetic, 5e-6);  // it does swing
}

BOOST_AUTO_TEST_CASE(a_term_of_ones_own_reaches_a_solid_with_a_pressure) {
  const Mesh mesh = box_mesh(world(), {{1, 1}, Shape::triangle});
  for (const double nu : {0.3, 0.4999}) {
    Solid solid(mesh, {.young = 3, .poisson = nu},
                {{.on = {"left", "bottom"}, .slide = true}, {.on = "right", .traction = {1, 0}}},
                {.order = 2});
    solid.add(boundary("right", [](auto u, auto v) { return 5 * u[0] * v[0]; }));
    solid.solve().require_converged();
    BOOST_CHECK_EQUAL(solid.is_mixed(), nu > 0.48);
    BOOST_CHECK_CLOSE_FRACTION(probe(solid.fields(), {{1, 0.3}})[0].at("displacement_x"),
                               1 / (5 + 3 / (1 - nu * nu)), 1e-7);
  }
}

BOOST_AUTO_TEST_CASE(a_temperature_passes_from_one_model_to_another_on_another_mesh) {
  Diffusion heat(box_mesh(world(), {{5, 3}, Shape::triangle}),
                 {.conductivity = [](const Vec3& /*x*/) { return 2.0; }},
                 {{.on = "left", .value = 0}, {.on = "right", .flux = 20}});
  heat.solve().require_converged();
  BOOST_CHECK_CLOSE_FRACTION(heat.reactions()[0][0], -20, 1e-7);
  const Extremes range = extremes(heat.fields())[0];
  BOOST_CHECK(std::abs(range.max - 10) < 1e-6 && range.max_at[0] == 1 && range.min_at[0] == 0);

  // A linear temperature bends a free plate, with no stress.
  Solid plate(box_mesh(world(), {{2, 2}, Shape::quadrilateral}),
              {.young = 1,
               .poisson = 0.3,
               .expansion = 0.01,
               .temperature = heat.primary(),
               .plane = Solid::Plane::stress},
              {}, {.order = 2});
  plate.solve().require_converged();
  const auto values = probe(plate.fields(), {{0.7, 0.2}})[0];
  BOOST_CHECK_SMALL(values.at("von_mises"), 1e-7);
  BOOST_CHECK_CLOSE_FRACTION(values.at("strain_zz"), 0.07, 1e-6);
}

BOOST_AUTO_TEST_CASE(a_drag_of_ones_own_makes_a_flow_darcys) {
  Flow flow(box_mesh(world(), {{3, 2}, Shape::triangle}), {.viscosity = 1},
            {{.on = {"bottom", "top"}, .slide = true}, {.on = "left", .pressure = 6}});
  flow.add(cells([](auto u, auto /*p*/, auto v, auto /*q*/) { return 3 * dot(u, v); }));
  flow.solve().require_converged();
  BOOST_CHECK_SMALL(l2_norm(flow.primary(), Vec3{2, 0}), 1e-7);
}

// A bar that is pulled to a strain of e has the stress (1 + 10 e) / 1.1. It then unloads along
// Young's modulus.
BOOST_AUTO_TEST_CASE(a_plastic_solid_goes_on_from_its_last_load) {
  double strain = 0;
  Solid bar(box_mesh(world(), {{1, 1, 1}, Shape::hexahedron}),
            {.law = Solid::Law::plastic,
             .young = 100,
             .poisson = 0.3,
             .yield_stress = 1,
             .hardening = 10},
            {{.on = "left", .value_x = 0},
             {.on = "front", .value_y = 0},
             {.on = "bottom", .value_z = 0},
             {.on = "right", .value_x = [&](const Vec3&) { return strain; }}});
  for (const auto& [next, stress] :
       {std::pair(0.05, 1.5 / 1.1), {0.05, 1.5 / 1.1}, {0.1, 2 / 1.1}, {0.09, 2 / 1.1 - 1}}) {
    strain = next;
    bar.solve().require_converged();
    BOOST_CHECK_CLOSE_FRACTION(bar.reactions()[3][0], stress, 1e-6);
  }
}

// With the conductivity 1 + u, the Kirchhoff transform u + u^2 / 2 is linear in x.
BOOST_AUTO_TEST_CASE(a_model_takes_a_recipe_no_matrix_and_a_simpler_model) {
  const Mesh mesh = box_mesh(world(), {{12, 2}, Shape::quadrilateral});
  const std::vector<Boundary> ends{{.on = "left", .value = 0}, {.on = "right", .value = 1}};
  const auto exact = [](const Vec3& x) { return std::sqrt(1 + 3 * x[0]) - 1; };
  int calls = 0;
  const PreconditionerRecipe counted = [&](const Matrix& a) {
    ++calls;
    return Amg(a);
  };
  Diffusion simpler(mesh, {.conductivity = 1.5}, ends, {.order = 3});
  for (const JacobianOptions& jacobian : std::vector<JacobianOptions>{
           {.preconditioner = counted},
           {.matrix_free = true},
           {.preconditioner = counted, .matrix_free = true, .precondition_with = &simpler}}) {
    Diffusion heat(mesh, {.conductivity = "1 + u"}, ends, {.order = 3});
    calls = 0;
    BOOST_TEST(heat.solve({}, jacobian).message == "");
    BOOST_TEST(l2_norm(heat.primary(), exact) < 1e-6);
    BOOST_TEST((calls > 1) == static_cast<bool>(jacobian.preconditioner));
  }
}

BOOST_AUTO_TEST_CASE(a_vector_function_is_a_coefficient) {
  const Mesh mesh = box_mesh(world(), {{8, 2}, Shape::quadrilateral});
  Flow flow(mesh, {.viscosity = 1}, {{.on = "*", .value = {1, 0}}});
  flow.solve().require_converged();
  Function flux(FunctionSpace(mesh, RaviartThomas{1}));
  flux.interpolate(flow.primary());
  for (const Function* velocity : {&flow.primary(), &std::as_const(flux)}) {
    for (const Mesh& other : {mesh, mesh.refined(1)}) {
      Diffusion heat(other, {.velocity = *velocity},
                     {{.on = "left", .value = 0}, {.on = "right", .value = 1}}, {.order = 2});
      heat.solve().require_converged();
      BOOST_CHECK_SMALL(heat.primary().probe({{0.5, 0.5}})[0][0] - std::expm1(0.5) / std::expm1(1),
                        1e-5);
    }
  }
  Solid block(mesh, {.young = 1, .poisson = 0.3}, {{.on = "left", .value = flow.primary()}});
  block.solve().require_converged();
  BOOST_CHECK_SMALL(l2_norm(block.primary(), Vec3{1, 0}), 1e-6);
}

BOOST_AUTO_TEST_CASE(a_slide_takes_no_force_along_itself_where_it_meets_another_support) {
  for (const int order : {1, 2}) {
    Solid block(box_mesh(world(), {{2, 2}, Shape::triangle}), {.young = 10, .poisson = 0.3},
                {{.on = "left", .value_x = 0},
                 {.on = "bottom", .slide = true},
                 {.on = "right", .traction = {"4 * y^3", 0}}},
                {.order = order});
    block.solve({.tol = 1e-12}).require_converged();
    const std::vector<Vec3> forces = block.reactions();
    BOOST_CHECK_SMALL(forces[1][0], 1e-9);
    BOOST_CHECK_SMALL(forces[0][0] + forces[2][0], 1e-9);
  }
}

BOOST_AUTO_TEST_CASE(a_formula_gives_what_the_same_expression_gives_in_cpp) {
  Diffusion heat(box_mesh(world(), {{2}, Shape::line}), {}, {});
  for (Index k = 0; k < 20; ++k) {
    const volatile double x = k == 0 ? 0.3 : uniform(k, 1), y = 2 + uniform(k, 2);
    // So that the compiler fuses no product with a sum.
    const volatile double fifth = x / 5, square = x * x;
    const std::vector<std::pair<const char*, double>> formulas{
        {"(0.3 - x) / 0.1", (0.3 - x) / 0.1},
        {"x + 0.1 + 0.2", x + 0.1 + 0.2},
        {"3 * x * 0.1", 3 * x * 0.1},
        {"x / 5 + y", fifth + y},
        {"x / -y * 3", x / -y * 3},
        {"-x^2 + 1", 1 - square},
        {"x^3", std::pow(x, 3)},
        {"_pi * _e", std::numbers::pi * std::numbers::e},
        {"asinh(x * 1e-9)", std::asinh(x * 1e-9)},
        {"log2(y)", std::log2(y)},
        {"rint(2.5) + 0 * x", 2},
        {"1 || x && 0", 1},
        {"0.5 && 0.25", 1}};
    for (const auto& [text, expected] : formulas)
      BOOST_CHECK_MESSAGE(heat.expression(text)(Vec3{+x, +y})[0] == expected,
                          text << " at " << x << ", " << y);
  }
}

BOOST_AUTO_TEST_SUITE_END()
