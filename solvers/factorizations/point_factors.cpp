// The subdomain solvers that end in a pair of scalar triangles: ILU, incomplete Cholesky and
// symmetric Gauss-Seidel.
//
// Incomplete factorizations (Meijerink and van der Vorst, Math. Comp. 31, 1977): Gaussian
// elimination that drops what falls outside a pattern, so that M = L D U agrees with A on that
// pattern. Adding the dropped fill to the pivots keeps the row sums instead (Gustafsson, BIT 18,
// 1978). Incomplete Cholesky can meet a negative pivot even if A is definite. It then factors A +
// shift diag(A) (Manteuffel, Math. Comp. 34, 1980).
#include <algorithm>
#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {
namespace {

// Small, since a shift takes M away from A; it doubles until it serves.
constexpr double first_icc_shift = 1e-3;
constexpr double last_icc_shift = 1e3;  // beyond this, M would be little but the diagonal
// Against its diagonal entry; a smaller one has lost most of its digits.
constexpr double least_icc_pivot = 1e-12;
// A pivot within this many epsilons of its diagonal entry has cancelled.
constexpr int ilu_pivot_roundings = 8;

// Where each row has its diagonal; shorter than the matrix if some row has none.
Buffer<Index> find_diagonals(const BlockCsr& a) {
  Buffer<Index> places;
  places.reserve(a.rows());
  for (Local i = 0; i < a.rows(); ++i) {
    const auto found = std::ranges::find(a.row(i), i);
    if (found == a.row(i).end()) break;
    places.push_back(a.starts[i] + (found - a.row(i).begin()));
  }
  return places;
}

class PointIlu final : public LocalFactor {
 public:
  PointIlu(IluOptions options, double omega) : options_(std::move(options)), omega_(omega) {}

  void factor(BlockCsr a) override {
    pivots_ = {};
    if (options_.lfill == 0 && options_.pivot == Pivot::none && (!options_.milu || omega_ < 1)) {
      const Buffer<double> values = a.values;
      if (factor_without_fill(a, options_.milu ? omega_ : 0)) {
        triangles_ = Triangles<double>(a);
        return;
      }
      a.values = values;
    }

    // The general elimination also recovers from a vanishing pivot.
    pivots_ = factor_with_pivots(a, options_, omega_);
    triangles_ = Triangles<double>(pivots_.c);
    discard(pivots_.c);
    work_.resize(a.rows());
  }

  void solve(const double* r, double* z) const override {
    if (pivots_.rows.empty()) return triangles_.solve(r, z);
    solve_with_pivots(pivots_, triangles_, r, z, work_.data());
  }

 private:
  IluOptions options_;
  double omega_;
  PivotedFactor pivots_;
  Triangles<double> triangles_;
  mutable Buffer<double> work_;
};

// G = (D + L) D^-1 (D + U) is the factorization that ignores every update.
class GaussSeidel final : public LocalFactor {
 public:
  void factor(BlockCsr a) override {
    const Buffer<Index> diagonal = find_diagonals(a);
    Buffer<double> inverse(a.rows());
    for (Local i = 0; i < a.rows(); ++i) {
      if (i == count(diagonal) || a.values[diagonal[i]] == 0) {
        fail<SolveError>("sym_gs needs a diagonal without zeros; try ilu with pivoting");
      }
      inverse[i] = 1 / a.values[diagonal[i]];
    }
    triangles_ = Triangles<double>(a, inverse, 1);
  }
  void solve(const double* r, double* z) const override { triangles_.solve(r, z); }

 private:
  Triangles<double> triangles_;
};

// M = L D L^T, from the lower triangle alone.
class Cholesky final : public LocalFactor {
 public:
  explicit Cholesky(const IluOptions& fill) : fill_{.lfill = fill.lfill, .dtol = fill.dtol} {}

  void factor(BlockCsr a) override {
    const Buffer<Index> diagonal = find_diagonals(a);
    if (count(diagonal) < a.rows() ||
        std::ranges::any_of(diagonal, [&](Index k) { return !(a.values[k] > 0); })) {
      fail<SolveError>(
          "icc needs a positive diagonal, so the matrix is not positive definite; try gmres with "
          "ilu");
    }

    if (lower_.rows() == 0)
      lower_ = lower_triangle(fill_.lfill == 0 ? a : factor_with_pivots(a, fill_).c);
    for (double shift = 0; !try_factor(a, shift); shift = std::max(2 * shift, first_icc_shift)) {
      if (shift > last_icc_shift)
        fail<SolveError>(
            "icc fails under any shift, so the matrix is not positive definite; try gmres with "
            "ilu");
    }

    const BlockCsr upper = transposed(lower_, a.rows());
    BlockCsr c;
    for (Local i = 0; i < a.rows(); ++i) {
      for (Index k = lower_.starts[i]; k + 1 < lower_.starts[i + 1]; ++k)
        c.push(lower_.columns[k], lower_.values[k]);
      for (Index k = upper.starts[i]; k < upper.starts[i + 1]; ++k)
        c.push(upper.columns[k], upper.values[k]);
      c.end_row();
    }
    triangles_ = Triangles<double>(c);
  }
  void solve(const double* r, double* z) const override { triangles_.solve(r, z); }

 private:
  static BlockCsr lower_triangle(const BlockCsr& pattern) {
    BlockCsr lower;
    for (Local i = 0; i < pattern.rows(); ++i) {
      for (const Local j : pattern.row(i)) {
        if (j <= i) lower.push(j, 0);
      }
      lower.end_row();
    }
    return lower;
  }

  // Fills `lower_` with L, and D^-1 on its diagonal. `row` holds l_ij d_j for the row in hand, and
  // zero elsewhere.
  bool try_factor(const BlockCsr& a, double shift) {
    Buffer<double> row(a.rows(), 0.0);
    for (Local i = 0; i < a.rows(); ++i) {
      for (Index k = a.starts[i]; a.columns[k] <= i; ++k) {
        row[a.columns[k]] = a.values[k];
        if (a.columns[k] == i) break;
      }

      const Index last = lower_.starts[i + 1] - 1;
      double pivot = row[i] * (1 + shift);
      for (Index k = lower_.starts[i]; k < last; ++k) {
        const Local j = lower_.columns[k];
        const Index diagonal = lower_.starts[j + 1] - 1;
        for (Index m = lower_.starts[j]; m < diagonal; ++m)
          row[j] -= row[lower_.columns[m]] * lower_.values[m];
        lower_.values[k] = row[j] * lower_.values[diagonal];
        pivot -= row[j] * lower_.values[k];
      }

      if (!(pivot > least_icc_pivot * row[i])) return false;
      lower_.values[last] = 1 / pivot;
      for (const Local j : lower_.row(i)) row[j] = 0;
    }
    return true;
  }

  IluOptions fill_;
  BlockCsr lower_;
  Triangles<double> triangles_;
};

}  // namespace

bool factor_without_fill(BlockCsr& c, double omega) {
  const Buffer<Index> diagonal = find_diagonals(c);
  if (count(diagonal) < c.rows()) return false;
  Buffer<double> row(c.rows(), 0.0);  // what lands outside the pattern is never read
  for (Local i = 0; i < c.rows(); ++i) {
    for (Index k = c.starts[i]; k < c.starts[i + 1]; ++k) row[c.columns[k]] = c.values[k];
    double dropped = 0;
    for (Index k = c.starts[i]; k < diagonal[i]; ++k) {
      const Local j = c.columns[k];
      const double value = row[j];
      c.values[k] = value * c.values[diagonal[j]];
      for (Index m = diagonal[j] + 1; m < c.starts[j + 1]; ++m)
        row[c.columns[m]] -= value * c.values[m];
      for (Index m = diagonal[j] + 1; omega != 0 && m < c.starts[j + 1]; ++m)
        dropped -= std::ranges::binary_search(c.row(i), c.columns[m]) ? 0 : value * c.values[m];
    }

    row[i] += omega * dropped;
    if (!(std::abs(row[i]) > ilu_pivot_roundings * std::numeric_limits<double>::epsilon() *
                                 std::abs(c.values[diagonal[i]])))
      return false;
    const double inverse = c.values[diagonal[i]] = 1 / row[i];
    for (Index k = diagonal[i] + 1; k < c.starts[i + 1]; ++k)
      c.values[k] = row[c.columns[k]] * inverse;
  }
  return true;
}

std::unique_ptr<LocalFactor> make_ilu(const IluOptions& options, double omega) {
  return std::make_unique<PointIlu>(options, omega);
}
std::unique_ptr<LocalFactor> make_icc(const IluOptions& fill) {
  return std::make_unique<Cholesky>(fill);
}
std::unique_ptr<LocalFactor> make_gauss_seidel() { return std::make_unique<GaussSeidel>(); }

}  // namespace milpa::detail
