// -laplace(u) = f by a hybridized discontinuous Galerkin method of order 1. The flux q and u follow
// in each cell from the trace on its facets, so only the traces are solved for. From q, each cell
// then finds a u of order 2, which converges at the third order (Cockburn, Gopalakrishnan and
// Sayas, Math. Comp. 79, 2010).
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const auto exact = [](const Vec3& x) { return sin(pi * x[0]) * sin(pi * x[1]) + x[0]; };
    const auto a =
        cells([](auto q, auto u, auto, auto r, auto v, auto) {
          return u * div(r) + div(q) * v - dot(q, r);
        }) +
        cell_boundaries([](auto q, auto u, auto trace, auto r, auto v, auto m, At at) {
          return (u - trace) * (v - m) - trace * dot(r, at.normal()) - dot(q, at.normal()) * m;
        });
    const auto L = cells(
        [&](auto, auto v, auto, At at) { return 2 * pi * pi * (exact(at.point()) - at.x()) * v; });

    for (const int n : {8, 16}) {
      const Mesh mesh = box_mesh(comm, {{n, n}, Shape::triangle});
      const FunctionSpace W(FunctionSpace(mesh, VectorDiscontinuous{1}),
                            FunctionSpace(mesh, Discontinuous{1}),
                            FunctionSpace(mesh.facets(), Discontinuous{1}));
      const auto [A, b] = assemble(W, a, L, dirichlet("*", exact).field(2));
      const Condensation traces(A, W.entries_within_cells());
      DistributedVector y(traces.matrix().map());
      solve(traces.matrix(), traces.condensed(b), y).require_converged();
      Function w(W);
      w.vector() = traces.expanded(b, y);

      // Its gradient is -q, and a multiplier in each cell gives it the mean of u.
      const FunctionSpace P(FunctionSpace(mesh, Discontinuous{2}),
                            FunctionSpace(mesh, Discontinuous{0}));
      const auto [K, f] = assemble(P, cells([](auto u, auto l, auto v, auto m) {
                                     return dot(grad(u), grad(v)) + l * v + u * m;
                                   }),
                                   cells([q = w.view(0), u = w.view(1)](auto v, auto m) {
                                     return u * m - dot(q, grad(v));
                                   }));
      Function better(P);
      solve(K, f, better.vector()).require_converged();

      const double first = l2_norm(w.field(1), exact);
      const double second = l2_norm(better.field(0), exact);
      if (comm.rank() == 0) {
        std::printf("traces %.0f\nerror %.3e\nimproved %.3e\n",
                    static_cast<double>(y.map().global_size()), first, second);
      }
    }
  });
}
