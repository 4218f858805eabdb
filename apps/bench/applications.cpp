// bench_applications heat|heat_in_time|rubber MESH: two whole applications on the library's models,
// with no solver option.
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/solid.hpp>

#include "common.hpp"
using namespace bench;

namespace {

std::unique_ptr<physics::Model> heat(const Mesh& mesh, bool varies_in_time, SolveResult& result) {
  const auto in_time = [](const Vec3& x, double t) { return 1 + t * x[0] + x[2] * x[2]; };
  const physics::Coefficient conductivity =
      varies_in_time ? physics::Coefficient(in_time) : [=](const Vec3& x) { return in_time(x, 1); };
  auto model = std::make_unique<physics::Diffusion>(
      mesh,
      physics::Diffusion::Parameters{.conductivity = conductivity, .capacity = 1, .source = 1},
      std::vector<physics::Boundary>{{.on = "base", .value = 0}},
      physics::ModelOptions{.analysis = physics::Analysis::transient});
  result = model->make_stepper({.end = 1, .step = 0.01})->run();
  return model;
}

std::unique_ptr<physics::Model> rubber(const Mesh& mesh, SolveResult& result) {
  auto model = std::make_unique<physics::Solid>(
      mesh,
      physics::Solid::Parameters{.law = physics::Solid::Law::hyperelastic,
                                 .young = 1e5,
                                 .poisson = 0.3,
                                 .body_force = {-1000, 0, 0}},
      std::vector<physics::Boundary>{{.on = "base", .value = 0}},
      physics::ModelOptions{.order = 2});
  result = model->solve();
  return model;
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_applications heat|heat_in_time|rubber MESH");
    const std::string work = argv[1];
    Figures figures(comm);
    std::optional<Mesh> mesh;
    std::unique_ptr<physics::Model> model;
    SolveResult result;
    figures.phase("mesh", [&] { mesh = read_mesh(comm, argv[2]); });
    figures.phase("work", [&] {
      model = work == "rubber" ? rubber(mesh.value(), result)
                               : heat(mesh.value(), work == "heat_in_time", result);
    });
    result.require_converged();
    figures.set("unknowns", static_cast<double>(model->space().size()));
    figures.set("iterations", result.iterations);
    figures.set("setup", result.setup_seconds);
    figures.set("answer", norm(model->solution().vector()));
    figures.print();
  });
}
