#pragma once

#include <milpa/framework/nonlinear_operator.hpp>

// What `gradient` needs of equations F(x, m) = 0 and of a number J(x, m), where m is a vector of
// parameters that both know. All members are collective.

namespace milpa {

/// Equations with parameters.
class ParametricOperator : public NonlinearOperator {
 public:
  /// The derivative of F by the parameters at x, transposed, times y. That meets the conditions
  /// with zero values.
  virtual DistributedVector by_parameters_transposed(const DistributedVector& x,
                                                     const DistributedVector& y) = 0;
};

/// A number that depends on the unknown and on the parameters.
class ParametricFunctional {
 public:
  ParametricFunctional() = default;
  ParametricFunctional(const ParametricFunctional&) = delete;
  ParametricFunctional& operator=(const ParametricFunctional&) = delete;
  virtual ~ParametricFunctional() = default;

  /// J.
  virtual double value(const DistributedVector& x) = 0;
  /// Its derivative by each entry of x.
  virtual DistributedVector by_unknown(const DistributedVector& x) = 0;
  /// Its derivative by each parameter, at a fixed x.
  virtual DistributedVector by_parameters(const DistributedVector& x) = 0;
};

}  // namespace milpa
