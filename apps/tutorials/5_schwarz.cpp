// Why one-level Schwarz slows as ranks are added, and what overlap and multigrid do about it.
// Arguments: the divisions of a side, and the layers of overlap.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int n = argc > 1 ? std::stoi(argv[1]) : 128;
    const int layers = argc > 2 ? std::stoi(argv[2]) : 4;
    const FunctionSpace V(box_mesh(comm, {{n, n}, Shape::triangle}), Lagrange{1});
    const LinearSystem system =
        assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                 cells([](auto v) { return v; }), dirichlet("*", 0.0));
    const Matrix& A = system.A;

    Report report(comm, "Schwarz and multigrid");
    const auto iterations = [&](const Preconditioner& M) {
      DistributedVector x(A.map());
      const SolveResult result = Cg(A, M).solve(system.b, x);
      result.require_converged();
      report.add(result);
      return result.iterations;
    };
    const int apart = iterations(SubdomainLu(A));
    const int overlapping = iterations(SubdomainLu(A, {.overlap = layers, .symmetric = true}));
    const int multigrid = iterations(Amg(A));
    report.add(A).add(V.mesh()).write("schwarz.html");
    if (comm.rank() == 0)
      std::printf("ranks %d  schwarz %d  with overlap %d  multigrid %d\n", comm.size(), apart,
                  overlapping, multigrid);
  });
}
