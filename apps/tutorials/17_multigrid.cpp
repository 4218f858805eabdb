// Multigrid by hand for -u'' = f: a smoother, a coarse correction, and the hierarchy.
// Arguments: the most levels, and the smoother's damping.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

// The second difference on n inner points of the unit line.
Matrix laplacian(const Communicator& comm, Index n) {
  const double scale = std::pow(n + 1, 2);
  GlobalRows rows;
  for (const Index i : linear_partition(comm, n)) {
    rows.add_row(i);
    rows.add(i, 2 * scale);
    if (i > 0) rows.add(i - 1, -scale);
    if (i < n - 1) rows.add(i + 1, -scale);
  }
  return transform(comm, rows);
}

// Coarse point j is fine point 2 j + 1, and gives half of its value to each neighbour.
RectangularMatrix interpolation(const IndexMap& fine, const IndexMap& coarse) {
  GlobalRows rows;
  for (const Index i : fine.indices().first(fine.owned())) {
    rows.add_row(i);
    if (i % 2 == 1) rows.add(i / 2, 1);
    if (i % 2 == 0 && i > 0) rows.add(i / 2 - 1, 0.5);
    if (i % 2 == 0 && i / 2 < coarse.global_size()) rows.add(i / 2, 0.5);
  }
  return {fine, coarse, rows};
}

// One cycle from a zero guess, on this level and those below it.
AnyPreconditioner cycle(const Matrix& A, int levels, double omega) {
  const AnyPreconditioner smoother = omega * Jacobi(A);
  const Index n = A.map().global_size();
  if (levels == 1) return smoother;

  const auto coarse = std::make_shared<Matrix>(laplacian(A.map().comm(), n / 2));
  const RectangularMatrix P = interpolation(A.map(), coarse->map());
  const bool is_last = levels == 2 || n / 2 == 1;
  const AnyPreconditioner below =
      is_last ? InnerSolve(*coarse, {.method = Method::lu}) : cycle(*coarse, levels - 1, omega);
  return [=, &A](const DistributedVector& r, DistributedVector& z) {
    z = smoother * r;
    DistributedVector restricted(coarse->map());
    P.apply_transposed(r - A * z, restricted);
    z += P * (below * (restricted / 2));
    z += smoother * (r - A * z);
  };
}

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int levels = argc > 1 ? std::stoi(argv[1]) : 99;
    const double omega = argc > 2 ? std::stod(argv[2]) : 2.0 / 3;
    for (const Index n : {15, 63, 255}) {
      const Matrix A = laplacian(comm, n);
      const AnyPreconditioner M = cycle(A, levels, omega);

      // Each cycle turns the error e into e - M A e. What is left after many is the worst error.
      DistributedVector e(A.map(), [](Index i) { return 1 + std::cos(i * i); });
      double factor = 0;
      for (int step = 0; step < 200; ++step) {
        e /= norm(e);
        e -= M * (A * e);
        factor = norm(e);
      }
      if (comm.rank() == 0) std::printf("n %3d  factor %.3f\n", static_cast<int>(n), factor);
    }
  });
}
