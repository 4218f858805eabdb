// bench_product MESH poisson|elasticity: the product beside PETSc's, on the same partition and in the same order.
#include <petscmat.h>

#include "common.hpp"
using namespace bench;

namespace {

constexpr int repeats = 20;

void check(PetscErrorCode code) {
  if (code != 0) throw Error("PETSc failed");
}

::Mat petsc_matrix(const Matrix& a, MatType type) {
  const IndexMap& map = a.map();
  const int size = map.block_size();
  const Index first = map.comm().sum_before(map.size());
  DistributedVector numbers(map);
  for (Local i = 0; i < map.size(); ++i) numbers[i] = static_cast<double>(first + i);
  numbers.update_externals();
  const GlobalRows rows = a.rows();
  // Room for each row's entries in this rank's columns and in the others', counted in scalars and in blocks.
  std::array<std::vector<PetscInt>, 2> scalars;
  std::array<std::vector<PetscInt>, 2> blocks;
  for (Local i = 0; i < map.owned(); ++i) {
    std::array<PetscInt, 2> lengths{};
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      ++lengths[map.local(rows.columns[k]) < map.owned() ? 0 : 1];
    for (const int part : {0, 1}) {
      blocks[part].push_back(lengths[part]);
      scalars[part].insert(scalars[part].end(), size, lengths[part] * size);
    }
  }
  ::Mat matrix = nullptr;
  check(MatCreate(map.comm().mpi(), &matrix));
  check(MatSetSizes(matrix, map.size(), map.size(), PETSC_DECIDE, PETSC_DECIDE));
  check(MatSetBlockSize(matrix, size));
  check(MatSetType(matrix, type));
  // Each of these does nothing to the other types.
  check(MatMPIAIJSetPreallocation(matrix, 0, scalars[0].data(), 0, scalars[1].data()));
  check(MatMPISELLSetPreallocation(matrix, 0, scalars[0].data(), 0, scalars[1].data()));
  check(MatMPIBAIJSetPreallocation(matrix, size, 0, blocks[0].data(), 0, blocks[1].data()));
  for (Local i = 0; i < map.owned(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      const auto row = static_cast<PetscInt>(first / size + i);
      const auto column = static_cast<PetscInt>(numbers[map.local(rows.columns[k]) * size]) / size;
      check(MatSetValuesBlocked(matrix, 1, &row, 1, &column, &rows.values[k * size * size], INSERT_VALUES));
    }
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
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

    figures.set("milpa", seconds(figures, [&] { a.apply(x, y); }));
    for (const char* type : {MATMPIAIJ, MATMPIBAIJ, MATMPISELL}) {
      ::Mat matrix = petsc_matrix(a, type);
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
