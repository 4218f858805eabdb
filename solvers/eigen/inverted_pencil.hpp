#pragma once

#include <milpa/solvers/eigensolver.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::detail {

class ConstraintMatrix;

/// A complex vector. Members are collective unless marked local.
struct ComplexVector {
  DistributedVector re, im;

  /// Local.
  explicit ComplexVector(const IndexMap& map) : re(map), im(map) {}
  /// Local.
  ComplexVector& add(std::complex<double> factor, const ComplexVector& other);
  /// With the conjugate of this one.
  std::complex<double> inner(const ComplexVector& other) const;
  double length() const { return std::hypot(norm(re), norm(im)); }
};

/// (K - target M)^-1 M, on the vectors that meet K's conditions. Members are collective.
class InvertedPencil {
 public:
  InvertedPencil(const Matrix& k, const Matrix& m, const NearOptions& options);

  ComplexVector times(const ComplexVector& x);

 private:
  DistributedVector solved(const DistributedVector& b);
  void keep_own_eigenvectors(ComplexVector& x) const;

  const Matrix& m_;
  std::complex<double> target_;
  std::shared_ptr<const ConstraintMatrix> constraints_;
  std::vector<std::pair<Local, Local>> parts_;  // of each complex unknown, if all are
  std::optional<Matrix> shifted_;               // for a complex target, its real equivalent
  std::vector<Local> places_;                   // there, of each real part
  std::optional<LinearSolver> solver_;
};

}  // namespace milpa::detail
