// bench_orders ORDER CELLS|MESH: Poisson's equation on hexahedra, from the space to the solution.
// On a mesh from a file, its coefficient varies.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_orders ORDER CELLS|MESH");
    const bool is_box = std::isdigit(argv[2][0]) != 0;
    const int n = is_box ? std::stoi(argv[2]) : 0;
    const Mesh mesh =
        is_box ? box_mesh(comm, {{n, n, n}, Shape::hexahedron}) : read_mesh(comm, argv[2]);
    const BilinearForm<Lagrange> constant =
        cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
    const BilinearForm<Lagrange> varying = cells([](auto u, auto v, At at) {
      return (1 + at.x() * at.x() + at.y() * at.z() / 2) * dot(grad(u), grad(v));
    });

    Figures figures(comm);
    figures.phase("whole", [&] {
      const auto [A, b] =
          discretize(FunctionSpace(mesh, Lagrange{std::stoi(argv[1])}), is_box ? constant : varying,
                     cells([](auto v) { return v; }), dirichlet("*", 0.0));
      figures.solve(A, b);
    });
    figures.print();
  });
}
