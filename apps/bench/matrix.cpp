// bench_matrix FOLDER BLOCK_SIZE METHOD: solves the folder's system, cut into ranges of rows as
// PETSc cuts it.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 4) throw InputError("usage: bench_matrix FOLDER BLOCK_SIZE METHOD");
    const Matrix a = read_matrix(comm, Path(argv[1]) / "a.mtx", {"linear", argv[2]}).A;
    const DistributedVector b = read_vector(Path(argv[1]) / "b.mtx", a.map());
    SolverOptions options;
    options.set("method", argv[3]);
    Figures figures(comm);
    figures.solve(a, b, options);
    figures.print();
  });
}
