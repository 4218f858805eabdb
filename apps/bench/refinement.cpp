// bench_refinement MESH: refines the cells on one side of the mesh, twice, which makes it
// rebalance.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 2) throw InputError("usage: bench_refinement MESH");
    Figures figures(comm);
    Mesh mesh = read_mesh(comm, argv[1]);
    figures.phase("refine", [&] {
      for (const double height : {0.1, 0.03})
        mesh = mesh.refined(mark(mesh, [=](const Vec3& x) { return x[2] < height; }));
    });
    const FunctionSpace V(mesh, Lagrange{1});
    figures.set("cells", static_cast<double>(mesh.cell_count()));
    figures.set("imbalance",
                comm.max(V.map().size()) * comm.size() / static_cast<double>(V.size()));
    figures.print();
  });
}
