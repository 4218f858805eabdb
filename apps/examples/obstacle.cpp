// A membrane over a ball: -laplace(u) >= 0, u >= psi, and one of the two is an equation. It leaves
// the ball at the radius a with a^2 (1 - log(a / 2)) = 1, and goes on as a logarithm.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    constexpr double a = 0.697965148223374;
    const auto ball =
        [](const Vec3& x) {  // with a cone for a skirt, so that it is defined everywhere
          const double r = std::min(norm(x), 0.9);
          return sqrt(1 - r * r) - 2 * (norm(x) - r);
        };
    const auto exact = [&](const Vec3& x) {
      return norm(x) < a ? ball(x) : -a * a * log(norm(x) / 2) / sqrt(1 - a * a);
    };

    for (const int n : {32, 128}) {
      const Mesh mesh = box_mesh(comm, {{n, n}, Shape::triangle, {-2, -2, 0}, {2, 2, 0}});
      const FunctionSpace V(mesh, Lagrange{1});
      NonlinearSystem membrane(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                               dirichlet("*", exact));
      Function psi(V, "psi");
      Function u(V, "u");
      const NewtonResult result =
          newton(membrane, u.vector(), {.bounds = {.lower = psi.interpolate(ball).vector()}});
      result.require_converged();
      write("obstacle.vtu", u, psi);

      double touching = 0;
      for (Local i = 0; i < V.map().size(); ++i)
        touching += u.vector()[i] == psi.vector()[i] ? 1 : 0;
      const double radius = 4 * sqrt(comm.sum(touching) / pi) / n;
      const double error = l2_norm(u, exact);
      if (comm.rank() == 0)
        std::printf("steps %d\nradius %.4f\nerror %.3e\n", result.iterations, radius, error);
    }
  });
}
