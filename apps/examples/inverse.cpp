// An inverse problem: find the conductivity exp(m) from the temperature that it gives. One adjoint
// solve has the misfit's gradient by all of m. A Taylor test shows that it is exact: what is left
// of J(m + h d) - J(m) - h gradient . d falls like h^2. Steps down the gradient then recover m.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{12, 12}, Shape::triangle});
    const FunctionSpace V(mesh, Lagrange{2});
    const FunctionSpace M(mesh, Lagrange{1});
    Function m(M, "m");
    Function u(V, "u");
    ParametricSystem heat(V, M, m, cells([](auto t, auto k, auto v) {
                            return exp(k) * dot(grad(t), grad(v)) - 10 * v;
                          }),
                          dirichlet("*", 0.0));

    m.interpolate([](const Vec3& x) { return x[0] - x[1] * x[1]; });
    newton(heat, u.vector()).require_converged();
    const Function measured = u;
    Objective misfit(V, M, m, cells([&](auto t, auto k) {
                       return pow(t - measured, 2) + 1e-7 * dot(grad(k), grad(k));
                     }));
    const auto value_at = [&](const DistributedVector& values) {
      m.vector() = values;
      newton(heat, u.vector()).require_converged();
      return misfit.value(u.vector());
    };

    DistributedVector guess(M.map());
    const double first = value_at(guess);
    DistributedVector slope = gradient(heat, misfit, u.vector());
    const DistributedVector d =
        Function(M).interpolate([](const Vec3& x) { return cos(3 * x[0]) + x[1]; }).vector();
    for (const double h : {1e-2, 1e-3, 1e-4}) {
      const double rest = value_at(guess + h * d) - first - h * dot(slope, d);
      if (comm.rank() == 0) std::printf("rest %.4e\n", rest);
    }

    // The lengths are Barzilai and Borwein's (IMA J. Numer. Anal. 8, 1988).
    double length = first / dot(slope, slope);
    double last = first;
    for (int step = 0; step < 20; ++step) {
      last = value_at(guess.add(-length, slope));
      const DistributedVector change = gradient(heat, misfit, u.vector()) - slope;
      length *= -dot(slope, change) / dot(change, change);
      slope += change;
    }
    write("inverse.vtu", m, u);
    if (comm.rank() == 0) std::printf("misfit %.1e\n", last / first);
  });
}
