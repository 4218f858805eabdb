// Stokes flow above a porous bed. A multiplier on the interface, which is the pressure there, makes
// the two flows pass the same mass; along it the fluid slips as Beavers, Joseph and Saffman say
// (Layton, Schieweck and Yotov, SIAM J. Numer. Anal. 40, 2003). The exact flows are linear.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

constexpr double friction = 2;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{6, 12}, Shape::triangle, {0, -1, 0}, {1, 1, 0}})
                          .with_region("fluid", [](const Vec3& x) { return x[1] > 0; })
                          .with_region("bed", [](const Vec3& x) { return x[1] < 0; })
                          .with_facets("interface", [](const Vec3& x) { return abs(x[1]) < 1e-9; });
    const FunctionSpace W(
        FunctionSpace(mesh, VectorLagrange{2}, "fluid"), FunctionSpace(mesh, Lagrange{1}, "fluid"),
        FunctionSpace(mesh, RaviartThomas{2}, "bed"), FunctionSpace(mesh, Discontinuous{1}, "bed"),
        FunctionSpace(mesh.facets("interface"), Discontinuous{1}));
    const auto free_flow = [](const Vec3& x) { return Vec3{1 + x[1], x[0]}; };
    const auto seepage = [](const Vec3& x) { return Vec3{x[1] - 1, x[0]}; };

    // Each field is zero where it does not live, so one term serves both regions.
    const auto a =
        cells([](auto u, auto p, auto w, auto h, auto, auto v, auto q, auto z, auto g, auto) {
          return 2 * dot(sym(grad(u)), grad(v)) - p * div(v) - div(u) * q + dot(w, z) - h * div(z) -
                 div(w) * g;
        }) +
        interior("interface", [](auto u, auto, auto w, auto, auto l, auto v, auto, auto z, auto,
                                 auto m, At at) {
          const auto leak = [n = at.normal()](auto flow) { return dot(jump(flow), n); };
          return avg(l) * leak(v + z) + leak(u + w) * avg(m) + friction * jump(u[0]) * jump(v[0]);
        });
    const auto L = cells([](auto v, auto, auto, auto, auto) { return v[0]; }) -
                   boundary("bottom", [](auto, auto, auto z, auto, auto, At at) {
                     return 2 * at.x() * dot(z, at.normal());
                   });
    const auto [A, b] = assemble(W, a, L,
                                 {dirichlet({"left", "right", "top"}, free_flow),
                                  dirichlet({"left", "right"}, seepage).field(2)});
    Function x(W);
    solve(A, b, x.vector()).require_converged();
    write("stokes_darcy.vtu", x.field(0, "velocity"), x.field(2, "seepage"));
    write("interface.vtu", x.field(4, "pressure"));

    const double flows = l2_norm(x.field(0), free_flow) + l2_norm(x.field(2), seepage);
    const double pressure = l2_norm(x.field(4), [](const Vec3& at) { return at[0]; });
    if (comm.rank() == 0) std::printf("flows %.1e\npressure %.1e\n", flows, pressure);
  });
}
