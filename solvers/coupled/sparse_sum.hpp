#pragma once

#include <milpa/framework/rectangular_matrix.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>

namespace milpa::detail {

/// Adds up a square matrix from sparse terms. Members are collective unless marked local.
class SparseSum {
 public:
  /// Zero, on a layout whose blocks have one size. Local.
  explicit SparseSum(const IndexMap& map);

  void add(const Matrix& a);
  /// Local.
  void add_diagonal(const DistributedVector& diagonal);
  /// Adds B diag(weights) G.
  void add_product(const RectangularMatrix& b, const DistributedVector& weights,
                   const RectangularMatrix& g);

  /// The sum. Its diagonal gains `shift` times itself, and a row of zeros gets a diagonal entry.
  Matrix matrix(double shift) const;

 private:
  void take_columns(const IndexMap& wide, BlockCsr& rows);
  template <class AddTerm>
  void add_rows(const AddTerm& add_term);

  IndexMap map_;
  KeyedColumns columns_;
  BlockCsr rows_;  // scalar, each with its diagonal first
};

/// Collective. The diagonal of B diag(weights) G.
DistributedVector diagonal_of_product(const RectangularMatrix& b, const DistributedVector& weights,
                                      const RectangularMatrix& g);

}  // namespace milpa::detail
