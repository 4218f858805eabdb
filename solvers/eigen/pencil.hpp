#pragma once

#include <milpa/solvers/eigensolver.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::detail {

class ConstraintMatrix;

/// Collective. Those that K knows of, or else its rows with nothing but a diagonal.
std::shared_ptr<const ConstraintMatrix> conditions_of(const DistributedOperator& k);

/// K and M on the vectors that meet K's conditions, with an approximate inverse. Members are
/// collective.
///
/// It may stand for another pencil with the same eigenvectors, whose lowest eigenvalues belong to
/// the wanted lambda.
class Pencil {
 public:
  enum class Form {
    plain,
    inverted,  // -(K - s M)^-1 M, which is symmetric in M's inner product
    swapped,   // -M and K - s M, where a part has no mass, so that M gives no inner product
  };

  Pencil(const DistributedOperator& k, const DistributedOperator& m, const EigenOptions& options,
         bool inverts);

  const IndexMap& map() const { return k_.map(); }
  Form form() const { return form_; }
  bool is_inverted() const { return form_ == Form::inverted; }
  /// The lambda that goes with an eigenvalue of this pencil.
  double original(double value) const { return form_ == Form::plain ? value : shift_ - 1 / value; }

  /// Makes a vector fit to start from.
  void make_start(DistributedVector& x);
  /// The matrix of the inner product, times x.
  DistributedVector mass_times(const DistributedVector& x) const;
  /// The other matrix or operator, times x.
  DistributedVector times(const DistributedVector& x);
  /// The direction in which to correct a vector that has this residual.
  DistributedVector correction(const DistributedVector& residual);
  /// About the residual that rounding leaves in K x.
  double rounding_in(const DistributedVector& x) const;

  /// Takes a direct solve for the approximate inverse, if it chose that itself and the matrix is
  /// small enough.
  void strengthen();

 private:
  void constrain(DistributedVector& x) const;
  bool has_massless_rows() const;
  void fold(DistributedVector& r) const;
  DistributedVector solved(DistributedVector b);

  const DistributedOperator &k_, &m_;
  double shift_;
  Form form_;
  bool lacks_mass_ = false;
  std::shared_ptr<const ConstraintMatrix> constraints_;
  DistributedVector sizes_;  // of K's rows
  std::optional<Matrix> shifted_;
  const Matrix* matrix_;  // K - s M, if there is one
  const Preconditioner* preconditioner_;
  std::unique_ptr<Preconditioner> own_;
  std::optional<AnyOperator> users_;  // what a recipe was called with
  std::optional<AnyPreconditioner> made_;
  std::optional<LinearSolver> direct_;
};

}  // namespace milpa::detail
