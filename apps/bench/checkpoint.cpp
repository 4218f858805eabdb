// bench_checkpoint MESH FOLDER: what reproducible sums and periodic checkpoints cost CG with
// Jacobi.
#include <fstream>

#include <fcntl.h>
#include <unistd.h>

#include "common.hpp"
using namespace bench;

namespace {

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// Each rank writes its part of one file in place, and syncs it.
void write_plainly(const Path& path, const std::vector<double>& values, Index first) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT, 0644);
  const auto bytes = static_cast<ssize_t>(values.size() * sizeof(double));
  if (file < 0 || pwrite(file, values.data(), bytes, first * Index{sizeof(double)}) != bytes ||
      fsync(file) != 0)
    throw FileError("cannot write " + path.string());
  close(file);
}

// Linux starts its record of the peak memory afresh.
void forget_peak() { std::ofstream("/proc/self/clear_refs") << "5"; }

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_checkpoint MESH FOLDER");
    const Path folder = argv[2];
    const LinearSystem system = assemble_bracket(read_mesh(comm, argv[1]), "poisson", 1);
    const Jacobi jacobi(system.A);
    Figures figures(comm);
    const auto iterate = [&](bool reproducible, const Monitor& monitor) {
      DistributedVector x(system.A.map());
      Cg solver(system.A, jacobi, {.max_iter = 100, .reproducible = reproducible});
      return solver.add_monitor(monitor).solve(system.b, x).solve_seconds;
    };
    std::array<std::vector<double>, 2> steps;
    for (int k = 0; k < 14; ++k)
      steps[k % 2].push_back(iterate(k % 2 == 1, [](Progress&) {}) / 100);
    figures.set("iteration", median(steps[0]));
    figures.set("reproducible_iteration", median(steps[1]));

    // A periodic checkpoint of CG writes x, r and p.
    const std::vector<double> state(std::size_t{3} * system.b.size(), 1.0);
    const Index first = comm.sum_before(std::ssize(state));
    if (comm.rank() == 0) std::filesystem::remove(folder / "bench.h5");
    Checkpoint checkpoint(comm, folder / "bench.h5", {.every = 5});
    std::vector<double> ours;
    std::vector<double> plain;
    forget_peak();
    const double before = peak_megabytes();
    iterate(false, [&](Progress& progress) {
      const double seconds = figures.time([&] { checkpoint(progress); });
      if (progress.iteration() % 5 != 0 || progress.iteration() == 0) return;
      ours.push_back(seconds);
      plain.push_back(figures.time([&] { write_plainly(folder / "bench.plain", state, first); }));
    });
    figures.set("first_checkpoint", ours[0]);
    figures.set("checkpoint", median(ours));
    figures.set("plain", median(plain));
    figures.set("extra_mb_most", comm.max(peak_megabytes() - before));
    figures.set("extra_mb_least", comm.min(peak_megabytes() - before));
    figures.set("file_mb",
                static_cast<double>(std::filesystem::file_size(folder / "bench.h5")) / 1048576);
    figures.print();
  });
}
