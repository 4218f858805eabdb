// -laplace(u) = 1 on the unit square, with u = 0 on its walls. Only the value in the middle is
// wanted, so the mesh of squares is refined where that one's error comes from.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const auto residual = cells([](auto u, auto v) { return dot(grad(u), grad(v)) - v; });
    const auto middle = at_positions({{0.5, 0.5}}, [](auto v) { return v; });
    for (Mesh mesh = box_mesh(comm, {{4, 4}, Shape::quadrilateral});;) {
      const FunctionSpace V(mesh, Lagrange{1}), W(mesh, Lagrange{2});
      NonlinearSystem equations(V, residual, dirichlet("*", 0.0));
      Function u(V);
      newton(equations, u.vector()).require_converged();

      NonlinearSystem richer(W, residual, dirichlet("*", 0.0));
      const GoalEstimate goal = estimate(u, W, richer, assemble_vector(W, middle));
      if (V.size() > 1000) {
        if (comm.rank() == 0) std::printf("middle %.8f, error %.3e\n", goal.value, goal.error);
        return;
      }
      mesh = mesh.refined(mark(goal.cells));
    }
  });
}
