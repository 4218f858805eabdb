// Stokes flow with stable and unstable pairs of elements.
// Arguments: the order of the velocity, that of the pressure (0 is constant on each cell), and a
// stabilization.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int velocity_order = argc > 1 ? std::stoi(argv[1]) : 2;
    const int pressure_order = argc > 2 ? std::stoi(argv[2]) : 1;
    const double delta = argc > 3 ? std::stod(argv[3]) : 0;

    // The answer is chosen, and the force is its -laplace(u) + grad(p).
    const auto velocity = [](const Vec3& x) {
      return Vec3{pow(sin(pi * x[0]), 2) * sin(2 * pi * x[1]),
                  -sin(2 * pi * x[0]) * pow(sin(pi * x[1]), 2)};
    };
    const auto pressure = [](const Vec3& x) { return 10 * cos(pi * x[0]); };
    const auto force = [](double x, double y) {
      return 2 * pi * pi *
                 Vec3{sin(2 * pi * y) * (1 - 2 * cos(2 * pi * x)),
                      sin(2 * pi * x) * (2 * cos(2 * pi * y) - 1)} -
             Vec3{10 * pi * sin(pi * x), 0};
    };
    const auto a = cells([=](auto u, auto p, auto v, auto q, At at) {
      const double weight = delta * at.h() * at.h();
      return dot(grad(u), grad(v)) - p * div(v) - div(u) * q - 1e-6 * p * q -
             weight * dot(grad(p), grad(q));
    });
    const auto L = cells([&](auto v, auto, At at) { return dot(force(at.x(), at.y()), v); });

    const auto study = [&](auto pressure_field) {
      for (const int n : {8, 16, 32}) {
        const Mesh mesh = box_mesh(comm, {{n, n}, Shape::triangle});
        const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{velocity_order}),
                              FunctionSpace(mesh, pressure_field));
        const auto [A, b] = assemble(W, a, L, dirichlet("*", 0.0));
        Function w(W);
        solve(A, b, w.vector(), {.method = Method::lu}).require_converged();
        const double u_error = h1_norm(w.field(0), velocity);
        const double p_error = l2_norm(w.field(1), pressure);
        if (comm.rank() == 0)
          std::printf("n %2d  velocity %.2e  pressure %.2e\n", n, u_error, p_error);
      }
    };
    if (pressure_order == 0) return study(Discontinuous{0});
    study(Lagrange{pressure_order});
  });
}
