// Bratu's problem, -laplace(u) = lambda exp(u), has two solutions for each lambda up to a fold, and
// none beyond. The path goes round the fold, and comes back on the upper branch.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const FunctionSpace V(box_mesh(comm, {{12, 12}, Shape::quadrilateral}), Lagrange{3});
    double lambda = 1;
    NonlinearSystem problem(
        V, cells([&](auto u, auto v) { return dot(grad(u), grad(v)) - lambda * exp(u) * v; }),
        dirichlet("*", 0.0));
    Function u(V, "u");

    Continuation path(problem, u.vector(), lambda, {.step = 0.5});
    for (bool has_turned = false; !has_turned || lambda > 6;
         has_turned = has_turned || path.at_fold()) {
      path.step().require_converged();
      const double middle = u.probe({Vec3{0.5, 0.5, 0}})[0][0];
      if (comm.rank() == 0)
        std::printf("%s %.6f middle %.5f\n", path.at_fold() ? "fold" : "lambda", lambda, middle);
    }
  });
}
