// The heat equation with boundary values that move, by backward Euler. The matrix is assembled
// once.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const FunctionSpace V(box_mesh(comm, {{16, 16}, Shape::triangle}), Lagrange{1});
    constexpr double dt = 0.125;
    double t = 0;
    const auto exact = [&](const Vec3& x) { return t * (1 + x[0]); };
    const Constraints moving = dirichlet({"left", "right"}, exact);

    const Matrix A = assemble_matrix(
        V, cells([](auto u, auto v) { return u * v / dt + dot(grad(u), grad(v)); }), moving);
    LinearSolver solver(A);
    Function u(V);
    while (t < 1) {
      t += dt;
      DistributedVector b =
          assemble_vector(V, cells([&](auto v, At at) { return (u / dt + 1 + at.x()) * v; }));
      lift(A, V, moving, b);
      solver.solve(b, u.vector()).require_converged();
    }
    const double error = l2_norm(u, exact);
    if (comm.rank() == 0) std::printf("error %.1e\n", error);
  });
}
