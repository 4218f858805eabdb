// The lowest modes of a square drum. It prints the eigenvalues over pi^2.
// Arguments: the divisions of a side, the order, and a variant: quadrilaterals, or free for no
// condition on the rim.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int n = argc > 1 ? std::stoi(argv[1]) : 16;
    const int order = argc > 2 ? std::stoi(argv[2]) : 1;
    const std::string variant = argc > 3 ? argv[3] : "";
    const Shape shape = variant == "quadrilaterals" ? Shape::quadrilateral : Shape::triangle;
    const Constraints rim = variant == "free" ? Constraints() : dirichlet("*", 0.0);

    const FunctionSpace V(box_mesh(comm, {{n, n}, shape}), Lagrange{order});
    const Matrix K =
        assemble_matrix(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), rim);
    const Matrix M = assemble_matrix(V, cells([](auto u, auto v) { return u * v; }));
    const EigenResult modes = eigensolve(K, M, {.count = 6});
    modes.require_converged();

    Function second(V, "mode");
    second.vector() = modes.vectors[1];
    write("drum.vtu", second);
    if (comm.rank() > 0) return;
    std::printf("lambda / pi^2");
    for (const double value : modes.values) std::printf(" %.5f", abs(value) / (pi * pi));
    std::printf("\n");
  });
}
