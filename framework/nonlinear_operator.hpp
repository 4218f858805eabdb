#pragma once

#include <optional>

#include <milpa/framework/error.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa {
namespace detail {
class SolvingFor;
}

/// A system of equations F(x) = 0, as Newton's method needs it. All members are collective.
class NonlinearOperator {
 public:
  NonlinearOperator() = default;
  NonlinearOperator(const NonlinearOperator&) = delete;
  NonlinearOperator& operator=(const NonlinearOperator&) = delete;
  virtual ~NonlinearOperator() = default;

  /// Adjusts the first guess, for instance to meet boundary conditions.
  virtual void prepare(DistributedVector& /*x*/) {}
  /// Whether F and its derivative can be taken at a guess that has not been prepared. If so,
  /// Newton's method spreads the change that `prepare` makes over the whole solution, through the
  /// derivative there.
  virtual bool takes_unprepared_guess() const { return false; }
  /// F(x).
  virtual DistributedVector residual(const DistributedVector& x) = 0;
  /// The derivative of F at x. Each call returns the same matrix, filled again. Equations that have
  /// none must be solved with the option `matrix_free`.
  virtual const Matrix& jacobian(const DistributedVector& /*x*/) {
    throw InputError("these equations have no jacobian; set the option matrix_free");
  }

  /// The derivative of F at x without its matrix, for the option `matrix_free`. If there is none,
  /// Newton's method takes differences of F. Without `with_offers` no preconditioner is made from
  /// it, so it needs no coarser levels.
  virtual std::optional<AnyOperator> matrix_free_jacobian(const DistributedVector& /*x*/,
                                                          bool /*with_offers*/) {
    return std::nullopt;
  }

 private:
  friend class detail::SolvingFor;
  /// Not part of the API. Tells which vector Newton's method is about to change; null when it has
  /// done.
  virtual void solving_for(const DistributedVector* /*x*/) {}
};

}  // namespace milpa
