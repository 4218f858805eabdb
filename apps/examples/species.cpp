// Thirty species diffuse, and each turns into the next: u_i' = D laplace(u_i) + k (u_(i-1) - u_i).
// All begins as the first. The shares then follow Poisson's distribution, while the profile fades.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    constexpr double diffusion = 0.1;
    constexpr double k = 8;
    const int species = 30;
    const Mesh mesh = box_mesh(comm, {{16, 2}, Shape::quadrilateral});
    const FunctionSpace V(mesh, Components{Lagrange{2}, species});

    const auto reactions = cells([](auto u, auto v) {
      return sum_over(u.size() - 1, [&](int i) { return k * u[i] * (v[i] - v[i + 1]); });
    });
    const auto spread = cells([](auto u, auto v) { return diffusion * dot(grad(u), grad(v)); });
    TransientSystem system(V);
    system.add(
        V, {.of_u = spread + reactions, .of_rate = cells([](auto u, auto v) { return dot(u, v); })},
        TimeDependence::constant);

    const auto exact = [&](const Vec3& x, int i) {
      const double t = system.time();
      return pow(k * t, i) * exp(-k * t) / tgamma(i + 1) *
             (1 + exp(-diffusion * pi * pi * t) * cos(pi * x[0]));
    };
    Function u(V, "species");
    u.interpolate(exact);
    TimeStepper stepper(system, u.vector(),
                        {.end = 1, .step = 0.025, .method = TimeMethod::sdirk4});
    stepper.run().require_converged();
    write("species.vtu", u);

    const double error = l2_norm(u, exact);
    const double total = integrate(
        mesh,
        cells([&](At at) { return sum_over(species, [&](int i) { return at.value(u, i); }); }));
    if (comm.rank() == 0) std::printf("error %.1e\ntotal %.9f\n", error, total);
  });
}
