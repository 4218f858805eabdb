// Exact sparse factorizations on one rank, by Eigen: L D L^T, and supernodal LU with partial
// pivoting (Demmel, Eisenstat, Gilbert, Li and Liu, SIAM J. Matrix Anal. Appl. 20, 1999). LU
// factors S A + shift I, where S holds the powers of two that bring each row's largest entry near
// 1, and so round nothing.
#include <cmath>

#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {
namespace {

class SparseLu final : public LocalFactor {
 public:
  explicit SparseLu(double shift) : shift_(shift) {}

  void factor(BlockCsr a) override {
    const Local n = a.rows();
    if (a.starts.back() > 500'000'000)
      fail<SolveError>("lu takes at most 500 million nonzeros; use an iterative method");
    equilibrate(a);
    if (n == 0) return;
    const BlockCsr by_column = transposed(a, n);
    const std::vector<int> starts(by_column.starts.begin(), by_column.starts.end());
    for (Local j = 0; j < n; ++j) {
      if (by_column.row(j).empty()) singular();
    }
    const Sparse matrix = Eigen::Map<const Sparse>(
        n, n, starts.back(), starts.data(), by_column.columns.data(), by_column.values.data());
    if (!analyzed_) lu_.analyzePattern(matrix);
    analyzed_ = true;
    lu_.factorize(matrix);
    if (lu_.info() != Eigen::Success) singular();
  }

  void solve(const double* r, double* z) const override {
    const Eigen::Index n = scales_.size();
    if (n == 0) return;
    scaled_ = scales_.cwiseProduct(Eigen::Map<const Eigen::VectorXd>(r, n));
    Eigen::Map<Eigen::VectorXd>(z, n) = lu_.solve(scaled_);
  }

 private:
  using Sparse = Eigen::SparseMatrix<double>;

  [[noreturn]] static void singular() {
    fail<SolveError>(
        "lu found the matrix singular; check for missing constraints, or declare its null space");
  }

  // Partial pivoting compares entries of different rows, so the rows are first brought to one size.
  void equilibrate(BlockCsr& a) {
    scales_.resize(a.rows());
    for (Local i = 0; i < a.rows(); ++i) {
      double largest = 0;
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
        largest = std::max(largest, std::abs(a.values[k]));
      if (largest == 0) singular();
      scales_[i] = std::ldexp(1.0, -std::max(std::ilogb(largest), -1000));
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        a.values[k] = a.values[k] * scales_[i] + (a.columns[k] == i ? shift_ : 0);
      }
    }
  }

  double shift_;
  bool analyzed_ = false;
  Eigen::SparseLU<Sparse> lu_;
  Eigen::VectorXd scales_;
  mutable Eigen::VectorXd scaled_;
};

class SparseCholesky final : public LocalFactor {
 public:
  void factor(BlockCsr a) override {
    const std::vector<int> starts(a.starts.begin(), a.starts.end());
    factors_.compute(Eigen::Map<const Eigen::SparseMatrix<double>>(
        a.rows(), a.rows(), starts.back(), starts.data(), a.columns.data(), a.values.data()));
    if (factors_.info() != Eigen::Success)
      fail<SolveError>("the coarsest level of amg is singular; try ilu with pivoting");
  }
  void solve(const double* r, double* z) const override {
    Eigen::Map<Eigen::VectorXd>(z, factors_.rows()) =
        factors_.solve(Eigen::Map<const Eigen::VectorXd>(r, factors_.rows()));
  }

 private:
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factors_;
};

}  // namespace

std::unique_ptr<LocalFactor> make_sparse_cholesky() { return std::make_unique<SparseCholesky>(); }

std::unique_ptr<LocalFactor> make_sparse_lu(double shift) {
  return std::make_unique<SparseLu>(shift);
}

}  // namespace milpa::detail
