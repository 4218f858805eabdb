// Plane elasticity with the stress for an unknown. Its rows are in H(div), and a rotation makes it
// symmetric in the mean (Boffi, Brezzi and Fortin, Commun. Pure Appl. Anal. 8, 2009). The solid is
// all but incompressible, and the stress still converges at the second order.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    constexpr double mu = 1;
    constexpr double lambda = 1e4;
    const auto displacement = [](const Vec3& x) { return exp(x[0]) * Vec3{sin(x[1]), cos(x[1])}; };
    const auto exact = [&](const Vec3& x) {
      const Vec3 u = displacement(x);
      return 2 * mu * Mat3{{u[0], u[1]}, {u[1], -u[0]}};
    };
    const auto a = cells([](auto s, auto u, auto r, auto t, auto v, auto q) {
      const auto strain_work = dot(s, t) - lambda / (2 * mu + 2 * lambda) * trace(s) * trace(t);
      return strain_work / (2 * mu) + dot(u, div(t)) + dot(div(s), v) + r * (t[0][1] - t[1][0]) +
             (s[0][1] - s[1][0]) * q;
    });
    const auto L = boundary("*", [&](auto t, auto /*v*/, auto /*q*/, At at) {
      return dot(displacement(at.point()), t * at.normal());
    });

    for (const int n : {6, 12}) {
      const Mesh mesh = box_mesh(comm, {{n, n}, Shape::triangle});
      const FunctionSpace W(FunctionSpace(mesh, TensorOf{RaviartThomas{2}}),
                            FunctionSpace(mesh, VectorDiscontinuous{1}),
                            FunctionSpace(mesh, Lagrange{1}));
      const auto [A, b] = assemble(W, a, L);
      Function w(W);
      solve(A, b, w.vector()).require_converged();
      write("stress.vtu", w.field(0, "stress"), w.field(1, "displacement"));
      const double error = l2_norm(w.field(0), exact);
      if (comm.rank() == 0) std::printf("error %.3e\n", error);
    }
  });
}
