// Block preconditioners for the flow behind a step.
// Arguments: what stands for the Schur complement (exact, mass or commutator), the viscosity, and
// "amg" for a cycle in place of the velocity's exact solve.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const std::string schur = argc > 1 ? argv[1] : "commutator";
    const double nu = argc > 2 ? std::stod(argv[2]) : 0.02;
    const bool cheap = argc > 3 && std::string(argv[3]) == "amg";
    const auto inflow = [](const Vec3& x) {
      return Vec3{std::max(16 * (x[1] - 0.5) * (1 - x[1]), 0.0), 0};
    };
    const auto equations = cells([=](auto u, auto p, auto v, auto q) {
      return nu * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - div(u) * q;
    });
    const auto mass = cells([](auto u, auto v) { return dot(u, v); });
    const auto laplacian =
        cells([](auto p, auto q) { return dot(grad(p), grad(q)); }) +
        boundary("right", [](auto p, auto q, At at) { return 8 * p * q / at.h(); });

    for (const int n : {4, 8}) {
      const Mesh mesh = box_mesh(comm, {{4 * n, n}, Shape::quadrilateral, {0, 0}, {4, 1}});
      const FunctionSpace V(mesh, VectorLagrange{2});
      const FunctionSpace Q(mesh, Lagrange{1});
      const FunctionSpace W(V, Q);
      NonlinearSystem problem(W, equations,
                              {dirichlet("left", inflow), dirichlet({"top", "bottom"}, 0.0)});
      const SolverOptions direct{.method = Method::lu};
      const InnerSolve pressure_mass(assemble_matrix(Q, mass), direct);
      const InnerSolve L(assemble_matrix(Q, laplacian), direct);
      const Jacobi lumped(assemble_matrix(V, mass));

      const auto split = [&](const Matrix& J) {
        const AnyOperator F = J.block(0, 0), G = J.block(0, 1), B = J.block(1, 0);
        const AnyPreconditioner velocity =
            cheap ? AnyPreconditioner(Amg(F)) : InnerSolve(F, direct);
        AnyPreconditioner pressure = nu * pressure_mass;
        if (schur == "exact") pressure = InnerSolve(B * velocity * G, {.tol = 1e-12}, pressure);
        if (schur == "commutator") pressure = L * (B * lumped * F * lumped * G) * L;
        return FieldSplit::upper(J, {velocity, -pressure});
      };

      // Newton's method finds the flow, and its last Jacobian is the test.
      Function w(W);
      newton(problem, w.vector(), {.linear = direct}).require_converged();
      const Matrix& J = problem.jacobian(w.vector());
      const DistributedVector b = J * w.vector();
      DistributedVector x(W.map());
      const SolveResult result =
          solve(J, b, x, {.method = Method::fgmres, .conv = Conv::rhs, .kspace = 200}, split);
      result.require_converged();

      const Function u = w.field(0, "velocity");
      const double outflow =
          integrate(mesh, boundary("right", [&](At at) { return at.vector(u)[0]; }));
      write("step.vtu", u);
      if (comm.rank() == 0)
        std::printf("n %d  iterations %2d  outflow %.6f\n", n, result.iterations, outflow);
    }
  });
}
