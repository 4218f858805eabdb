// The field of a sheet of current beside a slab of iron: curl(curl(A) / mu) = J, and B = curl(A).
// Any gradient can be added to A, so the matrix is singular. The solver needs no gauge, as long as
// the current has no divergence.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{12, 12, 12}, Shape::hexahedron});
    const FunctionSpace V(mesh, Nedelec{1});
    const auto mu = [](double x) { return x > 0.5 ? 1000.0 : 1.0; };
    const auto a = cells([&](auto A, auto v, At at) { return dot(curl(A), curl(v)) / mu(at.x()); });
    const auto L =
        cells([](const Vec3& x) { return x[0] < 0.25; }, [](auto v) { return 4 * v[2]; });

    // No flux passes the top, the bottom or the right. It meets the other faces at a right angle.
    const auto [K, b] = assemble(V, a, L, dirichlet({"bottom", "top", "right"}, 0.0));
    Function A(V, "A");
    const SolveResult result = solve(K, b, A.vector());
    result.require_converged();

    // By Ampere's law H is 1 beyond the sheet, in the air and in the iron.
    const Function B = recover(FunctionSpace(mesh, RaviartThomas{1}), "B", [&] { return curl(A); });
    write("magnetostatics.vtu", B);
    const std::vector<Vec3> at = B.probe({{0.4, 0.3, 0.6}, {0.8, 0.3, 0.6}});
    if (comm.rank() == 0)
      std::printf("iterations %d\nair %.5f\niron %.2f\n", result.iterations, at[0][1], at[1][1]);
  });
}
