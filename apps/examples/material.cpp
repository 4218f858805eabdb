// A material that Milpa does not have: Norton's creep, in which the creep strain grows at the rate
//     c' = (3/2) A q^2 s,
// for the deviator s and von Mises's stress q. A bar is pulled and then held, and its stress
// relaxes as q' = -E A q^3. With an argument, it resumes from that checkpoint.
#include <cstdio>

#include <milpa/milpa.hpp>
#include <milpa/physics/solid.hpp>
using namespace milpa;

constexpr double mu = 40, bulk = 80, rate = 2;  // so E = 720 / 7

// Backward Euler shrinks the trial deviator by a factor y, with y + k y^3 = 1.
constexpr auto creep = [](const auto& strain, physics::MaterialPoint& point) {
  const auto trial = 2 * mu * (strain - trace(strain) / 3 * identity - point.tensor(0));
  const auto k = 4.5 * mu * rate * point.time_step() * dot(trial, trial);
  auto y = 0 * k + 1;
  for (int step = 0; step < 30; ++step) y = y - (y + k * y * y * y - 1) / (1 + 3 * k * y * y);
  point.keep(0, point.tensor(0) + (1 - y) / (2 * mu) * trial);
  return y * trial + bulk * trace(strain) * identity;
};

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    std::optional<Restart> restart;
    if (argc > 1) restart.emplace(comm, argv[1]);
    const Mesh mesh = restart ? restart->mesh() : box_mesh(comm, {{2, 2, 2}, Shape::hexahedron});
    const auto norton = physics::Material::from_stress(creep, {.tensors = {"creep_strain"}});
    physics::Solid bar(
        mesh, {.materials = {{"*", norton}}},
        {{.on = {"left", "front", "bottom"}, .slide = true}, {.on = "top", .value_z = 0.01}},
        {.analysis = physics::Analysis::transient});

    const NewtonMonitor show = [&](NewtonProgress& now) {
      if (comm.rank() == 0) std::printf("  %d residual %.3e\n", now.iteration(), now.residual());
    };
    const auto stepper = bar.make_stepper(
        {.end = 0.2, .step = 0.05, .linear = {.method = Method::lu}, .newton_monitors = {show}});
    if (restart) bar.load_from(*restart);
    if (restart) restart->load(*stepper);

    Checkpoint checkpoint(comm, "material.h5");
    bar.add_to(checkpoint.add(*stepper));
    while (!stepper->finished()) {
      stepper->step().require_converged();
      if (stepper->steps() == 2) checkpoint.write(2);
      const double stress = bar.reactions()[1][2];
      if (comm.rank() == 0) std::printf("stress %.10f\n", stress);
    }
  });
}
