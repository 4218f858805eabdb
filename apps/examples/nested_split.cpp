// Slow flow that heat drives, on three fields, with one field split inside another:
//     -laplace(u) + grad p = (t - 1 + x) e_y + f,    div u = 0,    -laplace(t) - u_x = g.
// The outer split takes the temperature, and then the flow. The inner one parts the flow into the
// velocity and the pressure, whose Schur complement is close to minus its mass matrix.
// The loads are those of u = (4 y (1 - y), 0), p = 8 (1 - x) and t = 1 - x, which the spaces hold.
#include <cstdio>

#include <milpa/milpa.hpp>

using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int n = argc > 1 ? std::atoi(argv[1]) : 16;
    const Mesh mesh = box_mesh(comm, {.divisions = {n, n}, .shape = Shape::triangle});
    const FunctionSpace Q(mesh, Lagrange{1});
    const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), Q,
                          FunctionSpace(mesh, Lagrange{2}));

    const auto velocity = [](const Vec3& x) { return Vec3{4 * x[1] * (1 - x[1]), 0}; };
    const auto temperature = [](const Vec3& x) { return 1 - x[0]; };
    const auto a = cells([](auto u, auto p, auto t, auto v, auto q, auto s) {
      const auto stokes = inner(grad(u), grad(v)) - p * div(v) - div(u) * q;
      return stokes - t * v[1] + dot(grad(t), grad(s)) - u[0] * s;
    });
    const auto load = cells([=](auto v, auto /*q*/, auto s, const At& at) {
      return -temperature(at.point()) * v[1] - velocity(at.point())[0] * s;
    });
    const Constraints walls{dirichlet({"left", "bottom", "top"}, velocity),
                            dirichlet("*", temperature).field(2)};
    const auto [A, b] = assemble(W, a, load, walls);

    const Matrix mass = assemble_matrix(Q, cells([](auto p, auto q) { return p * q; }));
    const AnyOperator flow = A.block({0, 1}, {0, 1});
    const FieldSplit for_flow = FieldSplit::upper(flow, {Amg(flow.block(0, 0)), -Chebyshev(mass)});
    const FieldSplit M = FieldSplit::upper(A, {for_flow, Amg(A.block(2, 2))}, {{0, 1}, 2});

    Function w(W);
    const SolveResult result = Fgmres(A, M, {.kspace = 100}).solve(b, w.vector());
    result.require_converged();

    const double error = l2_norm(w.field(0), velocity) + l2_norm(w.field(2), temperature);
    if (comm.rank() > 0) return;
    std::printf("%s\niterations %d\n", result.precond.c_str(), result.iterations);
    std::printf("error %.1e\n", error);
  });
}
