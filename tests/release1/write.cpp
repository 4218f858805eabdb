// Writes the checkpoints of contents.hpp into the current folder, and prints the table of
// iterations. Those in tests/reference came from release 1's build on two ranks.
#include <cstdio>

#include "contents.hpp"

using namespace release1;

namespace {

Matrix five_point(const Communicator& comm, Index n, double diagonal) {
  GlobalRows rows;
  for (const Index i : linear_partition(comm, n * n)) {
    rows.add_row(i);
    rows.add(i, diagonal);
    if (i % n > 0) rows.add(i - 1, -1);
    if (i % n < n - 1) rows.add(i + 1, -1);
    if (i >= n) rows.add(i - n, -1);
    if (i < n * (n - 1)) rows.add(i + n, -1);
  }
  return transform(comm, rows);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    for (const MeshCase& example : mesh_cases()) {
      std::vector<Function> functions = functions_on(example.make(comm), example.highest_order);
      Checkpoint checkpoint(comm, example.file());
      for (Function& function : functions) checkpoint.add(function);
      checkpoint.write();
    }
    for (const SolveCase& example : solve_cases()) {
      const Matrix a = five_point(comm, example.side, example.diagonal);
      DistributedVector b(a.map());
      a.apply({a.map(), [](Index i) { return std::cos(static_cast<double>(i)); }}, b);
      DistributedVector x(a.map());
      const SolveResult straight = solve(a, b, x, example.options);
      straight.require_converged();

      x.fill(0);
      SolverOptions options = example.options;
      // Which bounds the room that the file keeps for the history.
      options.max_iter = straight.iterations + 400;
      LinearSolver solver(a, options);
      solver.add_monitor(Checkpoint(comm, example.file(), {.stop_after = example.stop}));
      const SolveResult stopped = solver.solve(b, x);
      if (stopped.status != Status::stopped) throw Error(example.name + " was not stopped");
      if (comm.rank() == 0) {
        std::printf("%s\t%s\t%s\t%d\n", example.name.c_str(), stopped.method.c_str(),
                    stopped.precond.c_str(), straight.iterations);
      }
    }
  });
}
