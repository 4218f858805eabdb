// A minimal surface by Newton's method. The Jacobian is derived from the residual form.
// The boundary values are those of Scherk's surface, which is then the answer.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{24, 24}, Shape::quadrilateral, {-1, -1}, {1, 1}});
    const FunctionSpace V(mesh, Lagrange{2});
    const auto scherk = [](const Vec3& x) { return std::log(std::cos(x[1]) / std::cos(x[0])); };

    const auto residual = cells(
        [](auto u, auto v) { return dot(grad(u), grad(v)) / sqrt(1 + dot(grad(u), grad(u))); });
    NonlinearSystem problem(V, residual, dirichlet("*", scherk));

    Function u(V, "height");
    // A saddle as the first guess.
    u.interpolate([](const Vec3& x) { return 0.6 * (x[0] * x[0] - x[1] * x[1]); });
    const NewtonResult result = newton(problem, u.vector());
    result.require_converged();

    write("surface.xdmf", u);
    const double error = l2_norm(u, scherk);
    if (comm.rank() > 0) return;
    for (const double size : result.history) std::printf("residual %.2e\n", size);
    std::printf("steps %d\nerror %.1e\n", result.iterations, error);
  });
}
