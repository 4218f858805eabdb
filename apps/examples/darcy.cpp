// Flow through two layers of rock, in mixed form: q / k + grad(p) = 0 and div(q) = f. The flux is a
// Raviart-Thomas field, so what leaves one cell enters the next, and each cell balances its source
// exactly. The pressure at the ends is a natural condition here, and the closed walls are an
// essential one.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{48, 48}, Shape::triangle});
    const FunctionSpace P(mesh, Discontinuous{0});
    const FunctionSpace W(FunctionSpace(mesh, RaviartThomas{1}), P);
    const auto permeability = [](double x) { return x < 0.5 ? 1 : 0.01; };

    const auto a = cells([&](auto q, auto p, auto r, auto s, At at) {
      return dot(q, r) / permeability(at.x()) - p * div(r) - div(q) * s;
    });
    const auto L = cells([](auto, auto s) { return -s; }) +
                   boundary("left", [](auto r, auto, At at) { return -38 * dot(r, at.normal()); });
    const auto [A, b] = assemble(W, a, L, dirichlet({"bottom", "top"}, 0.0));

    Function w(W);
    const SolveResult result = solve(A, b, w.vector(), {.tol = 1e-12});
    result.require_converged();
    const Function flux = w.field(0, "flux");
    write("darcy.xdmf", flux, w.field(1, "pressure"));

    // With a source of 1, q = x + c. The pressure falls by 37.625 + 50.5 c, which must be 38.
    const double error = l2_norm(flux, [](const Vec3& x) { return Vec3{x[0] + 0.375 / 50.5, 0}; });
    const double imbalance =
        norm(assemble_vector(P, cells([&](auto s) { return (div(flux) - 1) * s; })));
    if (comm.rank() == 0)
      std::printf("iterations %d\nerror %.1e\nimbalance %.1e\n", result.iterations, error,
                  imbalance);
  });
}
