// An operator and a preconditioner of your own: -u'' + q(x) u = 1 on a line, with no matrix at all.
// With the argument "blocks", each rank's part of the operator is inverted exactly.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

namespace {

constexpr Index n = 400;
constexpr double h = 1.0 / (n + 1);

double diagonal(Index i) {
  return 2 / (h * h) + (i < n / 2 ? 1 : 1e8 * h * static_cast<double>(i));
}

// The layout names the indices that this rank owns, and the neighbours' that it reads.
IndexMap line(const Communicator& comm) {
  const std::vector<Index> owned = linear_partition(comm, n);
  std::vector<Index> external;
  if (!owned.empty() && owned.front() > 0) external.push_back(owned.front() - 1);
  if (!owned.empty() && owned.back() < n - 1) external.push_back(owned.back() + 1);
  return {comm, owned, external};
}

struct Stencil : DistributedOperator {
  using DistributedOperator::DistributedOperator;

  void apply(const DistributedVector& x, DistributedVector& y) const override {
    x.update_externals();
    const auto at = [&](Index i) { return i < 0 || i >= n ? 0 : x[map().local(i)]; };
    for (Local k = 0; k < y.size(); ++k) {
      const Index i = map().indices()[k];
      y[k] = diagonal(i) * x[k] - (at(i - 1) + at(i + 1)) / (h * h);
    }
  }
};

struct InverseDiagonal : Preconditioner {
  void apply(const DistributedVector& r, DistributedVector& z) const override {
    for (Local k = 0; k < z.size(); ++k) z[k] = r[k] / diagonal(r.map().indices()[k]);
  }
};

// Gaussian elimination on this rank's tridiagonal block: down, and back up.
struct InverseBlock : Preconditioner {
  void apply(const DistributedVector& r, DistributedVector& z) const override {
    constexpr double beside = -1 / (h * h);
    std::vector<double> upper(z.size());
    for (Local k = 0; k < z.size(); ++k) {
      const double pivot = diagonal(r.map().indices()[k]) - (k > 0 ? beside * upper[k - 1] : 0);
      upper[k] = beside / pivot;
      z[k] = (r[k] - (k > 0 ? beside * z[k - 1] : 0)) / pivot;
    }
    for (Local k = z.size() - 2; k >= 0; --k) z[k] -= upper[k] * z[k + 1];
  }
};

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const Stencil A(line(comm));
    const DistributedVector b(A.map(), 1);
    Report report(comm, "An operator of your own");
    const auto show = [&](const Preconditioner& M) {
      DistributedVector x(A.map());
      const SolveResult result = Cg(A, M).solve(b, x);
      result.require_converged();
      report.add(result);
      const std::vector<double> u = x.gather();
      if (comm.rank() == 0)
        std::printf("%-5s %4d iterations, u at a quarter %.4f\n", M.name().c_str(),
                    result.iterations, u[n / 4]);
    };
    if (argc > 1 && std::string(argv[1]) == "blocks") return show(InverseBlock());
    show(Identity());
    show(InverseDiagonal());
    report.write("own_operator.html");
  });
}
