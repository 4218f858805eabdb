// Stokes flow through a channel, with Taylor-Hood elements and a block preconditioner.
// The inflow is a parabola, so the answer is Poiseuille's flow, which these elements hold exactly.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh =
        box_mesh(comm, {.divisions = {48, 16}, .shape = Shape::triangle, .upper = {3, 1}});
    const FunctionSpace V(mesh, VectorLagrange{2});
    const FunctionSpace Q(mesh, Lagrange{1});
    const FunctionSpace W(V, Q);

    const auto parabola = [](const Vec3& x) { return Vec3{4 * x[1] * (1 - x[1]), 0}; };
    // The right end is open.
    const Constraints walls = dirichlet({"left", "bottom", "top"}, parabola);
    const auto a = cells([](auto u, auto p, auto v, auto q) {
      return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
    });
    const auto [A, b] = assemble(W, a, {}, walls);

    // The system is indefinite. Multigrid on the viscous term and the pressure's mass matrix
    // precondition it, so that the iterations do not grow as the mesh is refined.
    const Matrix viscous =
        assemble_matrix(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), walls);
    const Matrix mass = assemble_matrix(Q, cells([](auto p, auto q) { return p * q; }));
    const Amg for_velocity(viscous);
    const Chebyshev for_pressure(mass);
    BlockPreconditioner M;
    M.add(for_velocity, V.map(), W.entries_of_field(0))
        .add(for_pressure, Q.map(), W.entries_of_field(1));

    Function w(W);
    const SolveResult result = Minres(A, M, {.tol = 1e-11}).solve(b, w.vector());
    result.require_converged();

    const Function velocity = w.field(0, "velocity");
    const Function pressure = w.field(1, "pressure");
    write("stokes.xdmf", velocity, pressure);
    const double velocity_error = l2_norm(velocity, parabola);
    const double pressure_error = l2_norm(pressure, [](const Vec3& x) { return 8 * (3 - x[0]); });
    if (comm.rank() > 0) return;
    std::printf("iterations %d\nvelocity error %.1e\npressure error %.1e\n", result.iterations,
                velocity_error, pressure_error);
  });
}
