#pragma once

#include <memory>

#include <milpa/framework/rows.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa {

namespace detail {
struct RectangularData;
}

/// A sparse matrix that takes the vectors of one layout to those of another. Copies are cheap.
/// Members are collective unless marked local.
class RectangularMatrix {
 public:
  /// From scalar rows, each on the rank that owns it. Indices are those of vector entries, in the
  /// user's numbering.
  RectangularMatrix(IndexMap row_map, const IndexMap& column_map, const GlobalRows& rows);

  /// The layout of A x. Local.
  const IndexMap& row_map() const;
  /// The layout of x. Local.
  const IndexMap& column_map() const;

  /// y = A x.
  void apply(const DistributedVector& x, DistributedVector& y) const;
  /// y = A^T x. Its rounding depends on the partition.
  void apply_transposed(const DistributedVector& x, DistributedVector& y) const;

  /// A copy of this rank's rows. Local.
  GlobalRows rows() const;

  /// A x.
  friend DistributedVector operator*(const RectangularMatrix& a, const DistributedVector& x) {
    DistributedVector y(a.row_map());
    a.apply(x, y);
    return y;
  }

 private:
  friend struct detail::RectangularData;
  explicit RectangularMatrix(std::shared_ptr<detail::RectangularData> data)
      : data_(std::move(data)) {}
  std::shared_ptr<detail::RectangularData> data_;
};

}  // namespace milpa
