#pragma once

#include <memory>
#include <vector>

#include <milpa/framework/any_operator.hpp>
#include <milpa/framework/rows.hpp>

namespace milpa {
namespace detail {
struct MatrixData;
}

/// A distributed sparse matrix of scalars or dense blocks, as `transform` and `assemble` make it.
///
/// The product sends its messages, does the rows that need none, waits, and does the rest. Each row
/// is summed in ascending order of global column, so the result does not depend on the partition.
class Matrix final : public DistributedOperator {
 public:
  /// A deep copy. Local.
  Matrix(const Matrix& other);
  /// Takes over the other's entries. Local.
  Matrix(Matrix&& other) noexcept;
  Matrix& operator=(const Matrix&) = delete;
  ~Matrix() override;

  void apply(const DistributedVector& x, DistributedVector& y) const override;
  double norm_inf() const override;
  Offers offers() const override;

  /// The number of stored scalar entries on all ranks. Local.
  Index nonzeros() const;
  /// The diagonal. Local.
  DistributedVector diagonal() const;
  /// Whether A equals its transpose to rounding, judged by two products with random vectors.
  /// Collective.
  bool is_symmetric() const;

  /// A copy of this rank's rows, in local order, with ascending columns. Local.
  GlobalRows rows() const;
  /// Takes new values for the same rows and pattern, without transforming again. Declared null
  /// vectors that the new values do not have are dropped. Collective.
  void set_values(const GlobalRows& rows);

  /// Tells multigrid which vectors A nearly annihilates, such as rigid-body modes. They stay when
  /// it is assembled again. `assemble` gives it some by itself; otherwise the default is a constant
  /// in each component. Local.
  void set_near_null_space(std::vector<DistributedVector> vectors);
  /// The vectors given to `set_near_null_space`. Local.
  const std::vector<DistributedVector>& near_null_space() const;

  /// Keeps a copy of the fields, near-null vectors, coarse spaces and units among these offers, in
  /// place of those that it had. `assemble` does this by itself. Collective.
  void set_offers(const Offers& offers);

  /// A copy of the present values in the rows of some fields and the columns of some. A diagonal
  /// block is a Matrix, and offers what its fields do. The vectors of one field have the layout of
  /// its own space; those of several have a layout of their own. Collective.
  AnyOperator block(const FieldList& rows, const FieldList& columns) const;

 private:
  friend struct detail::MatrixData;
  explicit Matrix(IndexMap map);

  std::unique_ptr<detail::MatrixData> data_;
};

namespace detail {
/// The Matrix that an operator is or stands for, or null.
const Matrix* as_matrix(const DistributedOperator& a);
Matrix scaled_matrix(double factor, const Matrix& a);
Matrix matrix_sum(const Matrix& a, double factor, const Matrix& b);
}  // namespace detail

/// A + B, for matrices of one layout. It has the constraints of both. Collective.
template <std::same_as<Matrix> M>
M operator+(const M& a, const M& b) {
  return detail::matrix_sum(a, 1, b);
}
/// A - B, with the constraints of both. Collective.
template <std::same_as<Matrix> M>
M operator-(const M& a, const M& b) {
  return detail::matrix_sum(a, -1, b);
}
/// A multiple of A. Collective.
template <std::same_as<Matrix> M>
detail::IfClass<M> operator*(double factor, const M& a) {
  return detail::scaled_matrix(factor, a);
}
/// A multiple of A. Collective.
template <std::same_as<Matrix> M, class Number>
  requires std::is_arithmetic_v<Number>
detail::IfClass<M> operator*(const M& a, Number factor) {
  return detail::scaled_matrix(factor, a);
}
/// A times 1 / `divisor`. Collective.
template <std::same_as<Matrix> M>
detail::IfClass<M> operator/(const M& a, double divisor) {
  return detail::scaled_matrix(1 / divisor, a);
}
/// The negative of A. Collective.
template <std::same_as<Matrix> M>
M operator-(const M& a) {
  return detail::scaled_matrix(-1, a);
}

}  // namespace milpa
