// bench_vector_fields maxwell|hdiv N: a definite problem in H(curl) or H(div) on the unit cube,
// from the space to the solution.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_vector_fields maxwell|hdiv N");
    const int n = std::stoi(argv[2]);
    const Mesh mesh = box_mesh(comm, {{n, n, n}, Shape::tetrahedron});
    Figures figures(comm);
    const auto solve_in = [&](const auto& field, const auto& form) {
      const auto pull = cells([](auto v, At at) { return at.y() * v[0] + at.z() * v[2]; });
      const LinearSystem system =
          assemble(FunctionSpace(mesh, field), form, pull, dirichlet("*", 0.0));
      figures.solve(system.A, system.b);
    };
    figures.set("whole", figures.time([&] {
      if (std::string(argv[1]) == "maxwell") {
        solve_in(Nedelec{1},
                 cells([](auto u, auto v) { return dot(curl(u), curl(v)) + dot(u, v); }));
      } else {
        solve_in(RaviartThomas{1},
                 cells([](auto u, auto v) { return div(u) * div(v) + dot(u, v); }));
      }
    }));
    figures.print();
  });
}
