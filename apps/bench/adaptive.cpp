// bench_adaptive ORDER UNKNOWNS: -laplace(u) = 1 on Fichera's corner, in hexahedra. Each round
// solves, estimates from the jumps of the gradient, and refines the cells above the mean square. It
// ends with the first solve that has so many unknowns.
#include "common.hpp"
using namespace bench;

namespace {

Mesh ficheras_corner(const Communicator& comm) {
  MeshData data = box_data({{2, 2, 2}, Shape::hexahedron, {-1, -1, -1}, {1, 1, 1}});
  data.blocks.resize(1);
  data.blocks[0].nodes.resize(56);  // the last cube goes
  return Mesh(comm, std::move(data)).refined(2);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_adaptive ORDER UNKNOWNS");
    Mesh mesh = ficheras_corner(comm);
    Figures figures(comm);
    std::array<double, 4> seconds{};
    figures.phase("whole", [&] {
      for (int round = 0;; ++round) {
        std::optional<FunctionSpace<Lagrange>> V;
        std::optional<DiscreteSystem> system;
        seconds[0] += figures.time([&] {
          system.emplace(discretize(V.emplace(mesh, Lagrange{std::stoi(argv[1])}),
                                    cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                                    cells([](auto v) { return v; }), dirichlet("*", 0.0)));
        });
        const auto& [A, b] = system.value();
        Function u(V.value());
        SolveResult result;
        seconds[1] += figures.time([&] { result = solve(A, b, u.vector(), {.conv = Conv::rhs}); });
        result.require_converged();
        figures.set(fmt::format("iterations_{}", round), result.iterations);
        if (u.space().size() >= std::stol(argv[2])) {
          figures.set("unknowns", static_cast<double>(u.space().size()));
          figures.set("energy", dot(b, u.vector()));
          return;
        }

        const auto jumps = interior([&](At at) {
          const double step = dot(jump(grad(sides(u))), at.normal());
          return at.h() * step * step;
        });
        std::optional<MarkedCells> marked;
        seconds[2] += figures.time([&] {
          const Function errors = estimate(mesh, jumps.with_degree(2 * std::stoi(argv[1])));
          const double mean = norm(errors.vector()) / std::sqrt(mesh.cell_count());
          marked = mark(mesh, [&](At at) { return at.value(errors) > mean; });
        });
        seconds[3] += figures.time([&] { mesh = mesh.refined(marked.value()); });
      }
    });
    const std::array names{"discretize", "solve", "estimate", "refine"};
    for (std::size_t k = 0; k < names.size(); ++k) figures.set(names[k], seconds[k]);
    figures.print();
  });
}
