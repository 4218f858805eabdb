// An inverse problem: find a source of heat from a noisy measurement of the temperature.
// Arguments: the size of the noise, and the weights of the penalty to try.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const double noise = argc > 1 ? std::stod(argv[1]) : 1e-3;
    std::vector<double> weights{1e-2, 1e-4, 1e-6, 1e-8};
    if (argc > 2) weights = {std::stod(argv[2])};
    const auto source = [](const Vec3& x) { return sin(pi * x[0]); };
    const auto data = [=](const Vec3& x) {
      return source(x) / (pi * pi) + noise * sin(10 * pi * x[0]);
    };

    const FunctionSpace V(box_mesh(comm, {{32}, Shape::line}), Lagrange{4});
    Function f(V, "source"), u(V), measured(V);
    measured.interpolate(data);
    ParametricSystem heat(
        V, V, f, cells([](auto t, auto s, auto v) { return dot(grad(t), grad(v)) - s * v; }),
        dirichlet("*", 0.0));
    const SolverOptions direct{.method = Method::lu};
    const InnerSolve mass(assemble_matrix(V, cells([](auto s, auto v) { return s * v; })), direct);

    for (const double alpha : weights) {
      Objective J(V, V, f, cells([&](auto t, auto s) {
                    return (pow(t - measured, 2) + alpha * s * s) / 2;
                  }));
      const auto slope_at = [&](const DistributedVector& values) {
        f.vector() = values;
        u.vector().fill(0);
        newton(heat, u.vector(), {.linear = direct}).require_converged();
        return gradient(heat, J, u.vector(), direct);
      };

      // J is quadratic, so the change of its gradient is the product with its Hessian.
      DistributedVector best(V.map());
      const DistributedVector first = slope_at(best);
      const AnyOperator hessian(V.map(), [&](const DistributedVector& d, DistributedVector& y) {
        const double size = norm(d);
        y = size > 0 ? size * (slope_at(d / size) - first) : d;
      });
      Cg(hessian, mass, {.conv = Conv::rhs, .tol = 1e-9}).solve(-first, best).require_converged();

      slope_at(best);
      write("source.vtu", f);
      const double misfit = l2_norm(u, data);
      const double error = l2_norm(f, source);
      if (comm.rank() == 0)
        std::printf("alpha %.0e  misfit %.2e  error %.4f\n", alpha, misfit, error);
    }
  });
}
