// bench_bracket MESH poisson|elasticity ORDER REFINEMENTS [reproducible]: from a file to a
// solution, with the default solver.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 5 && argc != 6)
      throw InputError(
          "usage: bench_bracket MESH poisson|elasticity ORDER REFINEMENTS [reproducible]");
    Figures figures(comm);
    std::optional<Mesh> mesh;
    std::optional<LinearSystem> system;
    figures.phase("read", [&] { mesh = read_mesh(comm, argv[1]); });
    figures.phase("partition", [&] { mesh = mesh.value().refined(std::stoi(argv[4])); });
    figures.phase("assemble", [&] {
      system.emplace(assemble_bracket(mesh.value(), argv[2], std::stoi(argv[3])));
    });
    const Matrix& a = system.value().A;
    figures.solve(a, system.value().b, {.reproducible = argc == 6});
    figures.set("peak_mb", comm.sum(peak_megabytes()));
    figures.set("largest_peak_mb", comm.max(peak_megabytes()));
    std::vector<double> peaks = comm.gather(std::vector{peak_megabytes()});
    std::ranges::sort(peaks);
    figures.set("median_peak_mb",
                peaks.empty() ? 0 : (peaks[peaks.size() / 2] + peaks[(peaks.size() - 1) / 2]) / 2);
    figures.set("externals",
                comm.sum(static_cast<double>(a.map().indices().size()) - a.map().owned()));
    figures.set("neighbors", comm.max(static_cast<int>(a.map().neighbors().size())));
    figures.print();
  });
}
