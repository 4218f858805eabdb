#pragma once

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/preconditioner.hpp>

namespace milpa::detail {

/// A complete factorization of a distributed matrix. Making one only analyses the pattern;
/// `refresh` factors the present values, and must come before `apply`. Members are collective.
class DirectFactor : public Preconditioner {
 public:
  /// The time that factoring will take, in products with the matrix; infinite if there is not the
  /// memory for it.
  virtual double predicted_work() const = 0;
  std::string name() const final { return "none"; }
};

/// Eigen's sparse LU on rank 0. It gives the same bits on any partition.
std::unique_ptr<DirectFactor> make_gathered_lu(const Matrix& a);

/// MUMPS, on all ranks; null in a build without it. If `lenient`, a singular matrix is factored all
/// the same.
std::unique_ptr<DirectFactor> make_mumps_lu(const Matrix& a, bool lenient);

inline std::unique_ptr<DirectFactor> make_direct_factor(const Matrix& a, bool reproducible,
                                                        bool lenient) {
  std::unique_ptr<DirectFactor> factor = reproducible ? nullptr : make_mumps_lu(a, lenient);
  return factor ? std::move(factor) : make_gathered_lu(a);
}

}  // namespace milpa::detail
