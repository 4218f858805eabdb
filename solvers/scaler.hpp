#pragma once

#include <memory>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {

/// The factors L and R of one of Aztec's scalings, which turn A x = b into (L A R) (R^-1 x) = L b.
/// LinearSolver uses one by itself; this is for programs that want the scaled system.
class Scaler {
 public:
  /// Throws SolveError, naming the row, if a factor would be infinite. Collective.
  Scaler(const Matrix& a, Scaling scaling);

  /// L A R, for this or any other matrix of the same layout. Collective.
  Matrix scale(const Matrix& a) const;
  /// b becomes L b. Local.
  void scale_rhs(DistributedVector& b) const;
  /// x becomes R^-1 x. Local.
  void scale_guess(DistributedVector& x) const;
  /// x becomes R x. Local.
  void unscale_solution(DistributedVector& x) const;

 private:
  struct Factors;
  std::shared_ptr<const Factors> factors_;
};

}  // namespace milpa
