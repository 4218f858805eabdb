// bench_bracket MESH poisson|elasticity ORDER REFINEMENTS: from a file to a solution, with the default solver.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 5) throw InputError("usage: bench_bracket MESH poisson|elasticity ORDER REFINEMENTS");
    Figures figures(comm);
    MeshData data;
    std::optional<Mesh> mesh;
    std::optional<LinearSystem> system;
    figures.phase("read", [&] { data = comm.rank() == 0 ? read_mesh_data(argv[1]) : MeshData{}; });
    figures.phase("partition", [&] { mesh = Mesh(comm, std::move(data)).refined(std::stoi(argv[4])); });
    figures.phase("assemble", [&] { system.emplace(assemble_bracket(mesh.value(), argv[2], std::stoi(argv[3]))); });
    const Matrix& a = system.value().A;
    figures.solve(a, system.value().b);
    figures.set("peak_mb", comm.sum(peak_megabytes()));
    figures.set("neighbors", comm.max(static_cast<int>(a.map().neighbors().size())));
    figures.print();
  });
}
