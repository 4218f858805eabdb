// A Jacobian-free Newton-Krylov solve of the minimal surface equation,
//     div(grad u / sqrt(1 + |grad u|^2)) = 0,
// against Scherk's surface u = log(cos y / cos x). The Jacobian is applied, and never assembled.
// Multigrid is built from a second form, the Laplacian, which is assembled.
#include <cmath>
#include <cstdio>

#include <milpa/milpa.hpp>

using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int n = argc > 1 ? std::atoi(argv[1]) : 16;
    const Mesh mesh = box_mesh(comm, {.divisions = {n, n}, .shape = Shape::quadrilateral});
    const FunctionSpace V(mesh, Lagrange{2});

    const auto scherk = [](const Vec3& x) { return std::log(std::cos(x[1]) / std::cos(x[0])); };
    const Dirichlet frame = dirichlet("*", scherk);
    const auto area = cells(
        [](auto u, auto v) { return dot(grad(u), grad(v)) / sqrt(1 + dot(grad(u), grad(u))); });
    NonlinearSystem surface(V, area, frame);
    NonlinearSystem membrane(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), frame);

    Function u(V);
    const NewtonOptions options{.preconditioner = [](const Matrix& P) { return Amg(P); },
                                .matrix_free = true,
                                .precondition_with = &membrane};
    const NewtonResult result = newton(surface, u.vector(), options);
    result.require_converged();

    const double error = l2_norm(u, scherk);
    if (comm.rank() > 0) return;
    std::printf("steps %d\niterations %d\n", result.iterations, result.linear_iterations);
    std::printf("error %.3e\n", error);
  });
}
