// -laplace(u) = 1 on a disc, where u = (1 - r^2) / 4. The first mesh is a square within that disc.
// Each round solves, estimates each cell's error from its residuals, and refines the worst cells.
// New boundary nodes move onto the circle.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const double side = std::sqrt(0.5);
    const TrueSurface circle{"*", [](const Vec3& x) { return x / norm(x); }};
    Mesh mesh = box_mesh(comm, {{1, 1}, Shape::triangle, {-side, -side}, {side, side}});
    for (;;) {
      const FunctionSpace V(mesh, Lagrange{1});
      const auto [A, b] = assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                                   cells([](auto v) { return v; }), dirichlet("*", 0.0));
      Function u(V);
      solve(A, b, u.vector()).require_converged();
      if (V.size() > 3000) {
        const double middle = u.probe({{0, 0}})[0][0];
        if (comm.rank() == 0) std::printf("middle %.5f\n", middle);
        return write("adaptive.vtu", u);
      }
      // estimate(u) would do too, and needs no equation.
      const auto residuals = cells([](At at) { return at.h() * at.h(); }) + interior([&](At at) {
                               return at.h() * pow(dot(jump(grad(sides(u))), at.normal()), 2);
                             });
      mesh = mesh.refined(mark(estimate(mesh, residuals), 0.5), {circle});
    }
  });
}
