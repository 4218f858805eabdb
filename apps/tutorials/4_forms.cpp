// Poisson's equation with forms, and the rate at which the error falls.
// Arguments: the norm (l2 or h1), the solver's tolerance, and the source's factor, which should be
// 5.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const bool h1 = argc > 1 && std::string(argv[1]) == "h1";
    const double tol = argc > 2 ? std::stod(argv[2]) : 1e-11;
    const double factor = argc > 3 ? std::stod(argv[3]) : 5;
    const auto exact = [](const Vec3& x) { return sin(2 * pi * x[0]) * sin(pi * x[1]); };
    const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
    const auto L = cells([&](auto v, At at) { return factor * pi * pi * exact(at.point()) * v; });

    for (const int order : {1, 2, 3}) {
      double before = 0;
      for (const int n : {16, 32}) {
        const FunctionSpace V(box_mesh(comm, {{n, n}, Shape::triangle}), Lagrange{order});
        const auto [A, b] = assemble(V, a, L, dirichlet("*", 0.0));
        Function u(V);
        const SolveResult result = solve(A, b, u.vector(), {.tol = tol});
        result.require_converged();
        const double error = h1 ? h1_norm(u, exact) : l2_norm(u, exact);
        if (before > 0 && comm.rank() == 0)
          std::printf("order %d  error %.2e  rate %.1f\n", order, error, std::log2(before / error));
        if (before == 0 && order == 3) write_report("forms.html", A, result, u);
        before = error;
      }
    }
  });
}
