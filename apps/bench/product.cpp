// bench_product MESH poisson|elasticity: the product beside PETSc's, on the same partition and in the same order.
#include <petscmat.h>

#include "common.hpp"
using namespace bench;

namespace {

constexpr int repeats = 20;

void check(PetscErrorCode code) {
  if (code != 0) throw Error("PETSc failed");
}

::Mat petsc_matrix(const Matrix& a) {
  const IndexMap& map = a.map();
  const int size = map.block_size();
  const Index first = map.comm().sum_before(map.size());
  DistributedVector numbers(map);
  for (Local i = 0; i < map.size(); ++i) numbers[i] = static_cast<double>(first + i);
  numbers.update_externals();
  const GlobalRows rows = a.rows();
  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (Local i = 0; i < map.size(); ++i) {
    std::map<PetscInt, double> row;
    for (Index k = rows.starts[i / size]; k < rows.starts[i / size + 1]; ++k) {
      const auto column = static_cast<PetscInt>(numbers[map.local(rows.columns[k]) * size]);
      for (int c = 0; c < size; ++c) row[column + c] = rows.values[(k * size + i % size) * size + c];
    }
    for (const auto& [column, value] : row) {
      columns.push_back(column);
      values.push_back(value);
    }
    starts.push_back(static_cast<PetscInt>(columns.size()));
  }
  ::Mat matrix = nullptr;
  check(MatCreate(map.comm().mpi(), &matrix));
  check(MatSetSizes(matrix, map.size(), map.size(), PETSC_DECIDE, PETSC_DECIDE));
  check(MatSetBlockSize(matrix, size));
  check(MatSetType(matrix, MATMPIAIJ));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
  return matrix;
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
    if (argc != 3) throw InputError("usage: bench_product MESH poisson|elasticity");
    check(PetscInitializeNoArguments());
    Figures figures(comm);
    const Matrix a = assemble_bracket(read_mesh(comm, argv[1]), argv[2], 1).A;
    const DistributedVector x(a.map(), [](Index i) { return std::cos(static_cast<double>(i)); });
    DistributedVector y(a.map());
    ::Vec in = nullptr;
    ::Vec out = nullptr;
    check(VecCreateMPIWithArray(comm.mpi(), a.map().block_size(), x.size(), PETSC_DECIDE, x.data(), &in));
    check(VecDuplicate(in, &out));
    ::Mat aij = petsc_matrix(a);
    figures.set("milpa", seconds(figures, [&] { a.apply(x, y); }));
    for (const char* type : {MATMPIAIJ, MATMPIBAIJ, MATMPISELL}) {
      ::Mat matrix = nullptr;
      check(MatConvert(aij, type, MAT_INITIAL_MATRIX, &matrix));
      figures.set(type, seconds(figures, [&] { check(MatMult(matrix, in, out)); }));
      double length = 0;
      check(VecNorm(out, NORM_2, &length));
      if (std::abs(length / norm(y) - 1) > 1e-12) throw Error("the products differ");
      check(MatDestroy(&matrix));
    }
    // The least that a product must move: the values, a 16-bit index for each block, and the two vectors.
    const double area = std::pow(a.map().block_size(), 2);
    figures.set("bytes",
                static_cast<double>(a.nonzeros()) * (8 + 2 / area) + 16 * static_cast<double>(a.map().global_size()));
    figures.set("triad", triad_bytes_per_second(comm, figures));
    figures.print();
    check(PetscFinalize());
  });
}
