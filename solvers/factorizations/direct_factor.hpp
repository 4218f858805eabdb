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

/// How a direct solver is to work.
struct DirectChoices {
  bool reproducible = false;
  bool lenient = false;      // a singular matrix is factored all the same
  bool on_one_rank = false;  // for the same bits in every run
};

/// MUMPS; null in a build without it.
std::unique_ptr<DirectFactor> make_mumps_lu(const Matrix& a, DirectChoices choices);

inline std::unique_ptr<DirectFactor> make_direct_factor(const Matrix& a, DirectChoices choices) {
  std::unique_ptr<DirectFactor> factor = choices.reproducible ? nullptr : make_mumps_lu(a, choices);
  return factor ? std::move(factor) : make_gathered_lu(a);
}

}  // namespace milpa::detail
