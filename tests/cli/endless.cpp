// endless FILE: a user's program that solves until it is stopped, with a Checkpoint that has no
// options.
#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const FunctionSpace V(box_mesh(comm, {{20000}, Shape::line}), Lagrange{1});
    const auto [A, b] = assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                                 cells([](auto v) { return v; }), dirichlet("left", 0.0));
    LinearSolver solver(
        A,
        {.method = Method::gmres, .precond = Precond::none, .max_iter = 100'000'000, .kspace = 5});
    solver.add_monitor(Checkpoint(comm, argv[1]));
    DistributedVector x(A.map());
    return solver.solve(b, x).status == Status::stopped ? 3 : 0;
  });
}
