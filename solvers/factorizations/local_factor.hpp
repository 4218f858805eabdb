#pragma once

#include <memory>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/solvers/incomplete_lu.hpp>
#include <milpa/solvers/schwarz.hpp>

namespace milpa::detail {

/// A factorization on one rank. Its matrices are square and scalar, with sorted rows.
class LocalFactor {
 public:
  LocalFactor() = default;
  LocalFactor(const LocalFactor&) = delete;
  LocalFactor& operator=(const LocalFactor&) = delete;
  virtual ~LocalFactor() = default;

  /// A later call has the same pattern, and may keep the symbolic work. Throws SolveError.
  virtual void factor(BlockCsr a) = 0;
  /// z = M^-1 r, for distinct r and z.
  virtual void solve(const double* r, double* z) const = 0;
};

/// What a Schwarz preconditioner tells the factorization of one rank's part.
struct Subdomain {
  SchwarzOptions options;
  bool singular;  // the whole matrix has a null space
  // Where each of the matrix's dense blocks starts, and the last ends.
  std::vector<Local> block_offsets;
};

/// With `options.milu`, `omega` is the share of the dropped fill that goes to the pivot.
std::unique_ptr<LocalFactor> make_ilu(const IluOptions& options, double omega = 1);
std::unique_ptr<LocalFactor> make_ilut(double fill, double dtol);
/// The rows in an order with a narrow band. External columns do not count.
std::vector<Local> reverse_cuthill_mckee(const BlockCsr& a);
/// Another factorization, of the matrix in reverse Cuthill-McKee order.
std::unique_ptr<LocalFactor> in_band_order(std::unique_ptr<LocalFactor> inner);
std::unique_ptr<LocalFactor> make_icc(const IluOptions& fill);
std::unique_ptr<LocalFactor> make_gauss_seidel();
/// Block i has the rows from `offsets[i]` to `offsets[i + 1]`.
std::unique_ptr<LocalFactor> make_block_ilu(std::vector<Local> offsets);
/// Each diagonal entry first gains `shift` times the size of its row, for matrices known to be
/// singular.
std::unique_ptr<LocalFactor> make_sparse_lu(double shift);

/// L D L^T without pivoting, for a symmetric definite matrix.
std::unique_ptr<LocalFactor> make_sparse_cholesky();

/// The shift that makes a matrix with a null space safe to factor.
inline constexpr double null_space_shift = 1e-11;

/// M = L D U with unit triangles, stored in the order that the two sweeps read them.
template <class T>
class Triangles {
 public:
  Triangles() = default;
  /// From C = L + D^-1 + U - 2 I.
  explicit Triangles(const BlockCsr& c) : Triangles(c, {}, 1) {}
  /// Symmetric Gauss-Seidel for `scale` times A, which is M = (D + L) D^-1 (D + U) with this D^-1.
  /// The rows need not be sorted, and external columns are left out.
  Triangles(const BlockCsr& a, std::span<const double> inverse_diagonal, double scale);
  /// z = M^-1 r. The two may be the same.
  void solve(const T* r, T* z) const;

 private:
  // Rows in a row whose entries lie at the same distances from the diagonal, as along a line of a
  // grid.
  struct Run {
    Local rows, length;
  };
  struct Sweep {
    Buffer<Run> runs;
    Buffer<Local> offsets;  // of each run
    Buffer<T> values;
    // Each row's entry on the unknown just before, which then stays in a register.
    Buffer<T> nearest;
  };
  Sweep lower_, upper_;
  Buffer<T> inverse_diagonal_;
};

/// Overwrites a matrix with its factor C on the same pattern. `omega` times the fill that a row
/// drops goes to its pivot. Returns false if a pivot vanishes.
bool factor_without_fill(BlockCsr& c, double omega = 0);

/// The result of the general incomplete factorization, in the numbering of the elimination stages.
struct PivotedFactor {
  BlockCsr c;
  std::vector<Local> rows, columns;
  int npivm = 0;
};

PivotedFactor factor_with_pivots(const BlockCsr& a, const IluOptions& options, double omega = 1);

/// x = M^-1 y, where `work` has room for one vector.
void solve_with_pivots(const PivotedFactor& factor, const Triangles<double>& triangles,
                       const double* y, double* x, double* work);

}  // namespace milpa::detail
