// The public names of release 2's models, through its own header paths. It runs on two ranks, in an empty folder.
#include <numbers>

#include <milpa/milpa.hpp>
#include <milpa/physics/answers.hpp>
#include <milpa/physics/coefficient.hpp>
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/flow.hpp>
#include <milpa/physics/model.hpp>
#include <milpa/physics/solid.hpp>

#include "expect.hpp"

using namespace milpa;
using namespace milpa::physics;

namespace {

double at_centre(Model& model, const std::string& name) { return probe(model.fields(), {{0.5, 0.5}})[0].at(name); }

void heat(const Mesh& square) {
  Function two(FunctionSpace(square, Lagrange{1}));
  two.interpolate(2.0);
  expect(!Coefficient().is_given() && Coefficient(Vec3{1, 2}).named("wind").is_given());
  // u = x, with a flux of 2 that is made up of three parts.
  Diffusion rod(
      square,
      Diffusion::Parameters{.conductivity = Coefficient::by_region({{"*", two}}),
                            .capacity = {},
                            .source = std::string("1 + 3 * x"),
                            .velocity = {1, 0.0},
                            .reaction = [](const Vec3&) { return 2.0; },
                            .initial = {},
                            .supg = false,
                            .absolute_zero = 0,
                            .stefan_boltzmann = 1},
      {Boundary{.on = "left", .value = 0},
       {.on = "right", .flux = 2.96875, .robin = 1, .emissivity = 0.5, .ambient = 0.5}},
      ModelOptions{.order = 2, .analysis = Analysis::steady, .axisymmetric = false, .thickness = 3, .load_steps = 2});
  rod.add(cells([&](auto u, auto v, At at) { return rod.weight(at) * u * v; }));
  rod.solve({.tol = 1e-11}).require_converged();
  expect(rod.order() == 2 && !rod.is_axisymmetric() && rod.warnings().empty() && rod.assumed().empty());
  expect_near(l2_norm(rod.primary(), rod.expression("x")), 0, 1e-8);
  expect_near(rod.reactions()[0][0], -6, 1e-7);
  const Extremes range = extremes(rod.file_fields())[0];
  expect_near(range.max - range.min, 1, 1e-8);
  expect(range.min_at[0] == 0 && range.max_at[0] == 1);

  Diffusion plain(square, {.conductivity = std::vector<Coefficient>{1, 2}}, {{"left", 0}, {"right", 1}});
  const auto [a, b] = plain.linear_system();
  DistributedVector x(a.map());
  solve(a, b, x).require_converged();
  plain.set_solution(a, x);
  expect_near(at_centre(plain, "u"), 0.5, 1e-7);

  const auto warming = [&] {
    return Diffusion(square, {.capacity = 2, .source = [](const Vec3&, double) { return 4.0; }, .initial = 1}, {},
                     {.analysis = Analysis::transient});
  };
  Diffusion first = warming(), second = warming();
  first.set_primary(two);
  const std::unique_ptr<TimeStepper> stepper = first.make_stepper({.end = 1, .step = 0.5});
  stepper->run().require_converged();
  Checkpoint checkpoint(square.comm(), "warming.h5");
  first.add_to(checkpoint);
  checkpoint.write();
  second.load_from(Restart(square.comm(), "warming.h5"));
  expect_near(l2_norm(second.solution(), 4.0), 0, 1e-7);
}

void solids(const Mesh& square) {
  const std::vector<Boundary> rollers{{.on = "left", .value_x = 0}, {.on = "bottom", .slide = true}};
  const auto pulled = [&](const Boundary& load) { return std::vector<Boundary>{rollers[0], rollers[1], load}; };

  Solid plate(square,
              Solid::Parameters{.law = Solid::Law::elastic,
                                .young = {100, 50, 50},
                                .poisson = {0, 0, 0},
                                .shear = {20, 20, 20},
                                .axes = {{1, 0, 0}, {0, 1, 0}},
                                .body_force = {0, 0},
                                .expansion = 0.01,
                                .temperature = 3,
                                .reference_temperature = 1,
                                .plane = Solid::Plane::stress,
                                .mixed = false},
              pulled({.on = "right", .traction = {1, 0}}));
  plate.add(cells([](auto u, auto v) { return 0 * dot(u, v); }));
  plate.solve().require_converged();
  expect(!plate.is_mixed());
  expect_near(at_centre(plate, "displacement_x"), 0.015, 1e-7);

  Solid rubber(square, {.law = Solid::Law::hyperelastic, .young = 100, .poisson = 0.3, .plane = Solid::Plane::strain},
               pulled({.on = "right", .pressure = 5}));
  rubber.solve().require_converged();
  expect_near(at_centre(rubber, "stress_xx"), -5, 1e-6);

  Solid metal(square, {.law = Solid::Law::plastic, .young = 100, .poisson = 0.3, .yield_stress = 1, .hardening = 10},
              pulled({.on = "right", .force = {2, 0}}), {.order = 2});
  metal.solve().require_converged();
  expect_near(metal.reactions()[0][0] + metal.reactions()[1][0], -2, 1e-6);

  Solid gliding(square,
                {.young = 1, .poisson = 0, .density = 1, .damping = 0, .initial = {1, 0}, .initial_velocity = {2, 0}},
                {{.on = "bottom", .value_y = 0}}, {.analysis = Analysis::transient});
  gliding.make_stepper({.end = 1, .step = 0.5})->run().require_converged();
  expect_near(at_centre(gliding, "displacement_x"), 3, 1e-6);

  const Mesh bar = box_mesh(square.comm(), {{1, 1, 8}, Shape::hexahedron});
  Solid ringing(bar, {.young = 1, .poisson = 0, .density = 1},
                {{.on = "*", .value_x = 0, .value_y = 0}, {.on = "bottom", .value_z = 0}},
                {.order = 1, .analysis = Analysis::modal});
  expect_near(std::sqrt(ringing.modes({.count = 1}).values.at(0)), std::numbers::pi / 2, 0.01);
}

void flows(const Mesh& square) {
  const Coefficient parabola{"y * (1 - y)", 0};
  Flow channel(square, Flow::Parameters{.viscosity = 1, .density = 1, .body_force = {2, 0}, .initial = {}},
               {{"*", parabola}});
  channel.add(cells([](auto /*u*/, auto p, auto /*v*/, auto q) { return 0 * p * q; }));
  channel.solve().require_converged();
  expect_near(at_centre(channel, "velocity_x"), 0.25, 1e-7);
  expect_near(at_centre(channel, "pressure"), 0, 1e-6);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh square = box_mesh(comm, {{4, 4}, Shape::quadrilateral});
    heat(square);
    solids(square);
    flows(square);
  });
}
