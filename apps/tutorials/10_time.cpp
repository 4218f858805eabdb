// Time steps for the heat equation and the wave equation on a line, from u = sin(pi x).
// Arguments: heat or wave, the last time, and the fewest steps.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const bool wave = argc > 1 && std::string(argv[1]) == "wave";
    const double end = argc > 2 ? std::stod(argv[2]) : 0.5;
    const int fewest = argc > 3 ? std::stoi(argv[3]) : 10;
    const FunctionSpace V(box_mesh(comm, {{32}, Shape::line}), Lagrange{4});
    const auto stiffness = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
    const auto mass = cells([](auto u, auto v) { return u * v; });
    const Matrix K = assemble_matrix(V, stiffness);
    const Matrix M = assemble_matrix(V, mass);

    TransientSystem system(V);
    if (wave)
      system.add(V, {.of_u = stiffness, .of_acceleration = mass}, TimeDependence::constant);
    else
      system.add(V, {.of_u = stiffness, .of_rate = mass}, TimeDependence::constant);
    system.constrain(dirichlet("*", 0.0));

    for (const int steps : {fewest, 2 * fewest, 4 * fewest}) {
      Function u(V);
      u.interpolate([](const Vec3& x) { return sin(pi * x[0]); });
      TimeStepper stepper(system, u.vector(),
                          {.end = end, .step = end / steps, .linear = {.method = Method::lu}});
      stepper.run().require_converged();

      const double middle = u.probe({{0.5, 0}})[0][0];
      const double exact = wave ? cos(pi * end) : exp(-pi * pi * end);
      const double energy =
          (dot(u.vector(), K * u) + (wave ? dot(stepper.rate(), M * stepper.rate()) : 0)) / 2;
      if (comm.rank() == 0)
        std::printf("steps %d  middle %9.6f  error %.2e  energy %.6f\n", steps, middle,
                    abs(middle - exact), energy);
    }
  });
}
