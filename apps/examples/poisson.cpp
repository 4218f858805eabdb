#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const Mesh mesh = read_mesh(comm, argc > 1 ? argv[1] : "bracket.msh");
    const FunctionSpace V(mesh, Lagrange{2});
    const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
    const auto L = cells([](auto v, At at) { return sin(at.x()) * v; }) +
                   boundary("lug", [](auto v) { return 3 * v; });
    const auto [A, b] = assemble(V, a, L, dirichlet("base", 0.0));

    Function u(V, "temperature");
    Cg(A, Amg(A), {.tol = 1e-8}).solve(b, u.vector()).require_converged();
    write("temperature.xdmf", u);
  });
}
