// bench_stokes DIVISIONS: a driven cavity in three dimensions, with Taylor-Hood elements and the
// default solver.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 2) throw InputError("usage: bench_stokes DIVISIONS");
    const int n = std::stoi(argv[1]);
    const Mesh mesh = box_mesh(comm, {{n, n, n}, Shape::tetrahedron});
    const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
    const auto a = cells([](auto u, auto p, auto v, auto q) {
      return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
    });
    const auto lid = [](const Vec3& x) {
      return Vec3{16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1]), 0};
    };
    const auto [A, b] = assemble(W, a, {}, {dirichlet("*", 0.0), dirichlet("top", lid)});
    Figures figures(comm);
    figures.solve(A, b);
    figures.print();
  });
}
