// Heat flow on a mesh whose nodes move with the velocity w. At a moving node the equation reads
// u' - w . grad(u) = laplace(u). A constant stays exactly constant, and a fading sine follows its
// formula as if the mesh stood still.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{12, 12}, Shape::triangle});
    const FunctionSpace V(mesh, Lagrange{2});
    const auto bump = [](const Vec3& x) { return sin(pi * x[0]) * sin(pi * x[1]); };
    Function sway(FunctionSpace(mesh, VectorLagrange{1}));
    sway.interpolate([&](const Vec3& x) { return bump(x) * Vec3{0.1, 0.05}; });

    for (const double height : {0.0, 1.0}) {
      displace(mesh, 0.0);
      TransientSystem heat(V);
      heat.move_mesh([&](const Vec3& x) {
        return sin(50 * heat.time()) * bump(x) * Vec3{0.1, 0.05};
      });
      heat.add(V,
               {.of_u = cells([&](auto u, auto v, At at) {
                  const Vec3 w = 50 * cos(50 * heat.time()) * at.vector(sway);
                  return dot(grad(u), grad(v)) - dot(w, grad(u)) * v;
                }),
                .of_rate = cells([](auto u, auto v) { return u * v; })},
               TimeDependence::matrix_varies);
      heat.constrain(dirichlet("*", 1.0));

      const auto exact = [&](const Vec3& x) {
        return 1 + height * exp(-2 * pi * pi * heat.time()) * bump(x);
      };
      Function u(V);
      u.interpolate(exact);
      TimeStepper(heat, u.vector(), {.end = 0.04, .step = 0.002, .method = TimeMethod::sdirk3})
          .run()
          .require_converged();
      write("moving.vtu", u);
      const double error = l2_norm(u, exact);
      if (comm.rank() == 0) std::printf("error %.1e\n", error);
    }
  });
}
