// Newton's method for Bratu's problem, -u'' = lambda exp(u): by hand, and by the library.
// Arguments: lambda, the height of the guess, and "frozen" to keep the first Jacobian.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const double lambda = argc > 1 ? std::stod(argv[1]) : 3;
    const double height = argc > 2 ? std::stod(argv[2]) : 0;
    const bool frozen = argc > 3 && std::string(argv[3]) == "frozen";
    const FunctionSpace V(box_mesh(comm, {{64}, Shape::line}), Lagrange{2});
    const auto residual =
        cells([=](auto u, auto v) { return dot(grad(u), grad(v)) - lambda * exp(u) * v; });
    NonlinearSystem problem(V, residual, dirichlet("*", 0.0));
    Function guess(V);
    guess.interpolate([=](const Vec3& x) { return 4 * height * x[0] * (1 - x[0]); });

    Function u = guess;
    if (comm.rank() == 0) std::printf("residuals");
    for (int step = 0; step < 7; ++step) {
      const DistributedVector F = problem.residual(u.vector());
      const double size = norm(F);
      if (size < 1e-10) break;
      if (comm.rank() == 0) std::printf(" %.1e", size);
      const Matrix& J = problem.jacobian(frozen ? guess.vector() : u.vector());
      DistributedVector change(V.map());
      solve(J, F, change, {.method = Method::lu}).require_converged();
      u.vector() -= change;
    }
    const double by_hand = u.probe({{0.5, 0}})[0][0];
    if (comm.rank() == 0) std::printf("\nby hand %.5f\n", by_hand);

    u = guess;
    const NewtonResult result = newton(problem, u.vector());
    const double middle = u.probe({{0.5, 0}})[0][0];
    if (comm.rank() > 0) return;
    if (result.converged())
      std::printf("newton  %.5f\n", middle);
    else
      std::printf("newton finds no solution\n");
  });
}
