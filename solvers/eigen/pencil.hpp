#pragma once

#include <milpa/solvers/eigensolver.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::detail {

class Ties;

/// K and M on the vectors that meet K's conditions, with an approximate inverse. Members are collective.
///
/// With a positive shift s it stands for -(K - s M)^-1 M instead. That is symmetric in M's inner product, and its
/// lowest eigenvalues -1 / (lambda - s) belong to the lowest lambda above s.
class Pencil {
 public:
  Pencil(const DistributedOperator& k, const DistributedOperator& m, const EigenOptions& options);

  const IndexMap& map() const { return k_.map(); }
  bool is_inverted() const { return shift_ > 0; }
  /// The lambda that goes with an eigenvalue of this pencil.
  double original(double value) const { return is_inverted() ? shift_ - 1 / value : value; }

  /// Makes x meet the conditions.
  void constrain(DistributedVector& x) const;
  DistributedVector mass_times(const DistributedVector& x) const;
  /// K x; if it is inverted, that operator times x.
  DistributedVector times(const DistributedVector& x);
  /// The direction in which to correct a vector that has this residual.
  DistributedVector correction(const DistributedVector& residual);
  /// About the residual that rounding leaves in K x.
  double rounding_in(const DistributedVector& x) const;

  /// Takes a direct solve for the approximate inverse, if it chose that itself and the matrix is small enough.
  void strengthen();

 private:
  void fold(DistributedVector& r) const;
  DistributedVector solved(DistributedVector b);

  const DistributedOperator &k_, &m_;
  double shift_;
  std::vector<Local> fixed_;
  std::shared_ptr<const Ties> ties_;
  DistributedVector sizes_;  // of K's rows
  std::optional<Matrix> shifted_;
  const Matrix* matrix_;  // K - s M, if there is one
  const Preconditioner* preconditioner_;
  std::unique_ptr<Preconditioner> own_;
  std::optional<LinearSolver> direct_;
};

}  // namespace milpa::detail
