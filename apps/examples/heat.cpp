// The heat equation by the Crank-Nicolson method, with restart. "example_heat N" stops after N more
// steps. Run it again, on any number of ranks, and it goes on from heat.h5.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    constexpr int steps = 40;
    constexpr double dt = 0.0025;
    std::optional<Restart> restart;
    if (comm.any(std::filesystem::exists("heat.h5"))) restart.emplace(comm, "heat.h5");

    const Mesh mesh = restart ? restart->mesh() : box_mesh(comm, {{24, 24}, Shape::triangle});
    const FunctionSpace V(mesh, Lagrange{2});
    const auto exact = [](int step) {
      return [=](const Vec3& x) {
        return std::exp(-2 * pi * pi * step * dt) * sin(pi * x[0]) * sin(pi * x[1]);
      };
    };
    Function u(V, "temperature");
    u.interpolate(exact(0));
    if (restart) restart->load(u);

    // The matrix and its preconditioner are made once. Each step solves for the change in u.
    const Constraints cold = dirichlet("*", 0.0);
    const Matrix A = assemble_matrix(
        V, cells([](auto w, auto v) { return w * v / dt + 0.5 * dot(grad(w), grad(v)); }), cold);
    const auto flow = cells([&](auto v, At at) { return -dot(at.grad(u), grad(v)); });
    LinearSolver solver(A);

    Checkpoint checkpoint(comm, "heat.h5",
                          {.every = 10, .stop_after = argc > 1 ? std::stoi(argv[1]) : steps});
    checkpoint.add(u);
    TimeSeries series(comm, "heat.xdmf",
                      restart ? TimeSeries::Mode::resume : TimeSeries::Mode::replace);
    int step = restart ? restart->iterations() : 0;
    series.write(step * dt, {u});
    while (step < steps) {
      DistributedVector b = assemble_vector(V, flow);
      impose_zero(V, cold, b);
      DistributedVector change(V.map());
      solver.solve(b, change).require_converged();
      u.vector().add(1, change);
      series.write(++step * dt, {u});
      if (!checkpoint.step(step)) break;
    }
    const double error = l2_norm(u, exact(step));
    if (comm.rank() == 0) std::printf("step %d\nerror %.3e\n", step, error);
  });
}
