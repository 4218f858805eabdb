// Linear elasticity on a part from Gmsh: a bracket that sags under its own weight.
// Arguments: the mesh, the order of the elements, and Poisson's ratio.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const Mesh mesh = read_mesh(comm, argc > 1 ? argv[1] : "bracket.msh");
    const FunctionSpace V(mesh, VectorLagrange{argc > 2 ? std::stoi(argv[2]) : 2});

    constexpr double young = 1e5;
    const double poisson = argc > 3 ? std::stod(argv[3]) : 0.3;
    const double mu = young / (2 * (1 + poisson));
    const double lambda = 2 * mu * poisson / (1 - 2 * poisson);
    const auto stress = [=](auto gradient) {
      return 2 * mu * sym(gradient) + lambda * trace(gradient) * identity;
    };

    const auto a = cells([&](auto u, auto v) { return dot(stress(grad(u)), grad(v)); });
    const auto L = cells([](auto v) { return dot(Vec3{0, 0, -1}, v); });
    const auto [A, b] = assemble(V, a, L, dirichlet("base", 0.0));

    Function u(V, "displacement");
    const SolveResult result = solve(A, b, u.vector());
    result.require_converged();

    const Function von_mises = recover(FunctionSpace(mesh, Lagrange{2}), "von_mises", [&](At at) {
      const Mat3 sigma = stress(at.vector_grad(u));
      return std::sqrt(1.5) * norm(sigma - trace(sigma) / 3 * identity);
    });
    write("bracket.xdmf", u, von_mises);
    write_report("elasticity.html", A, result, von_mises);
    const double work = dot(b, u.vector());
    if (comm.rank() == 0)
      std::printf("%s + %s\nwork of the load %.6e\n", result.method.c_str(), result.precond.c_str(),
                  work);
  });
}
