// Steady flow behind a grid at Re = 40, against Kovasznay's exact solution, by Newton's method with
// a block preconditioner of one's own. Multigrid takes the velocity. For the Schur complement S,
// the least-squares commutator (Elman, Howle, Shadid, Shuttleworth and Tuminaro, 2006) is
//     S^-1 = -L^-1 (B F G) L^-1,    where J = [F G; B 0], and L is the pressure's Laplacian,
// with the inverse of the velocity's lumped mass on either side of F.
#include <cmath>
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>

using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int n = argc > 1 ? std::atoi(argv[1]) : 16;
    const Mesh mesh = box_mesh(comm, {.divisions = {n, n}, .shape = Shape::quadrilateral});
    const FunctionSpace V(mesh, VectorLagrange{2});
    const FunctionSpace Q(mesh, Lagrange{1});
    const FunctionSpace W(V, Q);

    const double viscosity = 1.0 / 40;
    const double decay = 20 - std::hypot(20, 2 * pi);
    const auto exact = [=](const Vec3& x) {
      const double wake = std::exp(decay * x[0]);
      return Vec3{1 - wake * std::cos(2 * pi * x[1]),
                  decay / (2 * pi) * wake * std::sin(2 * pi * x[1])};
    };
    const auto equations = cells([=](auto u, auto p, auto v, auto q) {
      return viscosity * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - div(u) * q;
    });
    NonlinearSystem problem(W, equations, dirichlet("*", exact));

    const auto stiffness = cells([](auto p, auto q) { return dot(grad(p), grad(q)); });
    const auto mass = cells([](auto u, auto v) { return dot(u, v); });
    const Amg laplacian(assemble_matrix(Q, stiffness));
    const Jacobi lumped(assemble_matrix(V, mass));
    const auto split = [&](const Matrix& J) {
      const AnyOperator F = J.block(0, 0);
      const AnyOperator commutator = J.block(1, 0) * lumped * F * lumped * J.block(0, 1);
      return FieldSplit::upper(J, {Amg(F), -(laplacian * commutator * laplacian)});
    };

    Function w(W);
    const NewtonResult result = newton(problem, w.vector(), {.preconditioner = split});
    result.require_converged();

    const double error = l2_norm(w.field(0), exact);
    if (comm.rank() > 0) return;
    std::printf("steps %d\niterations %d\n", result.iterations, result.linear_iterations);
    std::printf("error %.3e\n", error);
  });
}
