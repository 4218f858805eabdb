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
  bool singular;                     // the whole matrix has a null space
  std::vector<Local> block_offsets;  // where each of the matrix's dense blocks starts, and the last ends
};

std::unique_ptr<LocalFactor> make_ilu(const IluOptions& options);
std::unique_ptr<LocalFactor> make_icc(const IluOptions& fill);
std::unique_ptr<LocalFactor> make_gauss_seidel();
/// Block i has the rows from `offsets[i]` to `offsets[i + 1]`.
std::unique_ptr<LocalFactor> make_block_ilu(std::vector<Local> offsets);
/// Each diagonal entry first gains `shift` times the size of its row, for matrices known to be singular.
std::unique_ptr<LocalFactor> make_sparse_lu(double shift);

/// The shift that makes a matrix with a null space safe to factor.
inline constexpr double null_space_shift = 1e-11;

/// M = L D U with unit triangles, stored in the order that the two sweeps read them.
class Triangles {
 public:
  Triangles() = default;
  /// From C = L + D^-1 + U - 2 I.
  explicit Triangles(const BlockCsr& c);
  /// z = M^-1 r. The two may be the same.
  void solve(const double* r, double* z) const;

 private:
  struct Sweep {
    Buffer<Local> lengths, columns;
    Buffer<double> values;
    Buffer<double> nearest;  // each row's entry on the unknown just before, which then stays in a register
  };
  Sweep lower_, upper_;
  Buffer<double> inverse_diagonal_;
};

/// The result of the general incomplete factorization, in the numbering of the elimination stages.
struct PivotedFactor {
  BlockCsr c;
  std::vector<Local> rows, columns;
  int npivm = 0;
};

PivotedFactor factor_with_pivots(const BlockCsr& a, const IluOptions& options);

/// x = M^-1 y, where `work` has room for one vector.
void solve_with_pivots(const PivotedFactor& factor, const Triangles& triangles, const double* y, double* x,
                       double* work);

}  // namespace milpa::detail
