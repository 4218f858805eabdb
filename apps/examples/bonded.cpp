// The patch test. A block of tetrahedra stands on one of hexahedra, and their nodes do not match.
// Bonded and pulled, they must have the uniform stress of a single bar.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    MeshData both = box_data({{2, 3, 1}, Shape::hexahedron});
    const MeshData upper = box_data({{4, 4, 2}, Shape::tetrahedron, {0, 0, 1}, {1, 1, 2}});
    for (CellBlock block : upper.blocks) {
      for (Local& node : block.nodes) node += static_cast<Local>(both.points.size());
      for (int& group : block.groups) group += static_cast<int>(both.groups.size());
      both.blocks.push_back(block);
    }
    both.points.insert(both.points.end(), upper.points.begin(), upper.points.end());
    for (const Group& group : upper.groups)
      both.groups.push_back({group.dimension, group.number + 10, "upper " + group.name});

    const FunctionSpace V(Mesh(comm, both), VectorLagrange{2});
    const auto stress = [](const auto& g) { return 2 * sym(g) + trace(g) * identity; };
    const auto [A, b] = assemble(
        V, cells([&](auto u, auto v) { return dot(stress(grad(u)), grad(v)); }),
        boundary("upper top", [](auto v) { return v[2]; }),
        {bonded("upper bottom", "top"), dirichlet({"left", "upper left"}, 0.0).component(0),
         dirichlet({"front", "upper front"}, 0.0).component(1),
         dirichlet("bottom", 0.0).component(2)});
    Function u(V, "displacement");
    solve(A, b, u.vector(), {.tol = 1e-12}).require_converged();
    write("bonded.vtu", u);

    // Young's modulus is 5 / 2, and Poisson's ratio 1 / 4.
    const double error = h1_norm(u, [](const Vec3& x) {
      return Vec3{-x[0], -x[1], 4 * x[2]} / 10;
    });
    if (comm.rank() == 0) std::printf("error %.1e\n", error);
  });
}
