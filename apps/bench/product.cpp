// bench_product MESH poisson|elasticity FOLDER: the product. It leaves each rank's rows in the
// folder, so that peer_product.py has the same partition and the same order.
#include <fstream>

#include "common.hpp"
using namespace bench;

namespace {

constexpr int repeats = 20;

template <class T>
void save(const Path& path, const std::vector<T>& values) {
  std::ofstream file(path, std::ios::binary);
  if (!file.write(reinterpret_cast<const char*>(values.data()),
                  std::ssize(values) * Index{sizeof(T)})
           .flush())
    throw FileError("cannot write " + path.string());
}

// The block rows are numbered rank by rank.
void save_rows(const Matrix& a, const Path& folder) {
  const IndexMap& map = a.map();
  const int size = map.block_size();
  const Index first = map.comm().sum_before(map.size());
  DistributedVector numbers(map);
  for (Local i = 0; i < map.size(); ++i) numbers[i] = static_cast<double>(first + i);
  numbers.update_externals();
  GlobalRows rows = a.rows();
  for (Index& column : rows.columns)
    column = static_cast<Index>(numbers[map.local(column) * size]) / size;
  save(folder / fmt::format("starts_{}", map.comm().rank()), rows.starts);
  save(folder / fmt::format("columns_{}", map.comm().rank()), rows.columns);
  save(folder / fmt::format("values_{}", map.comm().rank()), rows.values);
}

// Seconds for one call: the median of several batches.
double seconds(const Figures& figures, const std::function<void()>& work) {
  std::array<double, 7> batches{};
  for (double& batch : batches) {
    batch = figures.time([&] {
      for (int k = 0; k < repeats; ++k) work();
    });
  }
  std::ranges::sort(batches);
  return batches[3] / repeats;
}

double triad_bytes_per_second(const Communicator& comm, const Figures& figures) {
  constexpr Index n = 10'000'000;
  const IndexMap map(comm, linear_partition(comm, n * comm.size()));
  DistributedVector x(map, 1);
  const DistributedVector y(map, 2);
  return 24.0 * n * comm.size() / seconds(figures, [&] { x.add(0.5, y); });
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 4) throw InputError("usage: bench_product MESH poisson|elasticity FOLDER");
    Figures figures(comm);
    const Matrix a = assemble_bracket(read_mesh(comm, argv[1]), argv[2], 1).A;
    DistributedVector x(a.map()), y(a.map());
    for (Local i = 0; i < x.size(); ++i) x[i] = std::cos(i);
    figures.set("milpa", seconds(figures, [&] { a.apply(x, y); }));
    figures.set("length", norm(y));
    // The least that a product must move: the values, a 16-bit index for each block, and the two
    // vectors.
    const double area = std::pow(a.map().block_size(), 2);
    figures.set("bytes", static_cast<double>(a.nonzeros()) * (8 + 2 / area) +
                             16 * static_cast<double>(a.map().global_size()));
    figures.set("triad", triad_bytes_per_second(comm, figures));
    figures.print();
    save_rows(a, argv[3]);
  });
}
