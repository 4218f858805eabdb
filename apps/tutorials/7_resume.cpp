// Stopping, and resuming on another number of ranks. The first run stops after 60 iterations; the
// next one finishes. Arguments of the first run: the iteration at which it stops, and the
// preconditioner (jacobi or icc).
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const auto show = [&](const SolveResult& result) {
      if (comm.rank() > 0) return;
      std::printf("%s after %d iterations, residual %.17g\n", to_string(result.status).c_str(),
                  result.iterations, result.relative_residual);
    };
    if (comm.any(std::filesystem::exists("solve.h5"))) {
      const Resumed resumed = resume(comm, "solve.h5");
      write_report("resume.html", resumed.A, resumed.result);
      for (const std::string& note : resumed.result.notes) {
        if (comm.rank() == 0) std::printf("%s\n", note.c_str());
      }
      return show(resumed.result);
    }
    const FunctionSpace V(box_mesh(comm, {{80, 80}, Shape::triangle}), Lagrange{1});
    const auto [A, b] = assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                                 cells([](auto v) { return v; }), dirichlet("*", 0.0));
    const int stop = argc > 1 ? std::stoi(argv[1]) : 60;
    const bool icc = argc > 2 && std::string(argv[2]) == "icc";
    LinearSolver solver(A, {.method = Method::cg,
                            .precond = icc ? Precond::icc : Precond::jacobi,
                            .reproducible = !icc});
    solver.add_monitor(Checkpoint(comm, "solve.h5", {.every = 25, .stop_after = stop}));
    DistributedVector x(A.map());
    show(solver.solve(b, x));
  });
}
