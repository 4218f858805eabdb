// A clamped square plate under an even load: laplace(laplace(w)) = 1. Continuous elements have
// kinks between cells, and an interior penalty on those stands in for a continuous slope (Engel and
// others, Comput. Methods Appl. Mech. Eng. 191, 2002). The same terms on the boundary hold the
// slope there at zero. Tables give 0.001265 in the middle.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{16, 16}, Shape::triangle});
    const FunctionSpace V(mesh, WithHessian{Lagrange{3}});

    constexpr double penalty = 30;
    const auto a =
        cells([](auto w, auto v) { return dot(hessian(w), hessian(v)); }) +
        interior([](auto w, auto v, At at) {
          const Vec3 n = at.normal();
          const auto kink = [&](auto f) { return dot(jump(grad(f)), n); };
          const auto moment = [&](auto f) { return dot(avg(hessian(f)) * n, n); };
          return penalty / at.h() * kink(w) * kink(v) - moment(w) * kink(v) - kink(w) * moment(v);
        }) +
        boundary("*", [](auto w, auto v, At at) {
          const Vec3 n = at.normal();
          const auto slope = [&](auto f) { return dot(grad(f), n); };
          const auto moment = [&](auto f) { return dot(hessian(f) * n, n); };
          return penalty / at.h() * slope(w) * slope(v) - moment(w) * slope(v) -
                 slope(w) * moment(v);
        });
    const auto [A, b] = assemble(V, a, cells([](auto v) { return v; }), dirichlet("*", 0.0));

    Function w(V, "deflection");
    solve(A, b, w.vector()).require_converged();
    write("plate.vtu", w);
    const double middle = w.probe({{0.5, 0.5}})[0][0];
    if (comm.rank() == 0) std::printf("middle %.6f\n", middle);
  });
}
