#pragma once

#include <optional>

#include <milpa/framework/error.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa {

/// A solution at one time, with its first and second derivatives in time.
struct TimeState {
  /// At rest, with these values. Local.
  explicit TimeState(const DistributedVector& values)
      : u(values), rate(values.map()), acceleration(values.map()) {}

  double time = 0;                 ///< t
  DistributedVector u;             ///< u
  DistributedVector rate;          ///< u'
  DistributedVector acceleration;  ///< u''
};

/// What changes in a system of equations from one time to the next. The less, the more work is
/// saved.
enum class TimeDependence {
  constant,       ///< it is linear, and only its boundary values may change
  load_varies,    ///< so may its terms without the unknown
  matrix_varies,  ///< so may all its terms, but it is linear
  nonlinear,      ///< anything
};

/// Equations R(t, u, u', u'') = 0, as a TimeStepper needs them. For M u' = F(u, t), R is M u' - F.
/// Members are collective unless marked local.
class Evolution {
 public:
  Evolution() = default;
  Evolution(const Evolution&) = delete;
  Evolution& operator=(const Evolution&) = delete;
  virtual ~Evolution() = default;

  /// The highest derivative in time: 1 or 2, or 0 for a sequence of equilibria, as under a rising
  /// load. Local.
  virtual int time_order() const = 0;
  /// R.
  virtual DistributedVector residual(const TimeState& motion) = 0;
  /// dR/du + by_rate dR/du' + by_acceleration dR/du''. Each call returns the same matrix, filled
  /// again. Equations that have none must be stepped with the option `matrix_free`.
  virtual const Matrix& jacobian(const TimeState& /*motion*/, double /*by_rate*/,
                                 double /*by_acceleration*/) {
    throw InputError("these equations have no jacobian; set the option matrix_free");
  }

  /// The derivative of `jacobian` without its matrix, for the option `matrix_free`. If there is
  /// none, the stepper takes differences of R.
  /// Without `with_offers` no preconditioner is made from it, so it needs no coarser levels.
  virtual std::optional<AnyOperator> matrix_free_jacobian(const TimeState& /*motion*/,
                                                          double /*by_rate*/,
                                                          double /*by_acceleration*/,
                                                          bool /*with_offers*/) {
    return std::nullopt;
  }

  /// For an explicit method: the derivative of R by the highest derivative in time, on which R must
  /// depend linearly. It is inverted again only when the matrix has changed.
  virtual const Matrix& mass(const TimeState& /*motion*/) {
    throw InputError("these equations have no mass matrix, which an explicit method needs");
  }
  /// Does to other terms what the conditions do to R, such as clearing the prescribed entries.
  virtual void constrain_residual(DistributedVector& /*r*/) {}

  /// Where the terms in u' are the derivative in time of some Q(u), such as heat: that Q, with the
  /// conditions applied as to R. An implicit step then balances Q itself, however much its slope
  /// varies within the step.
  virtual std::optional<DistributedVector> stored(const TimeState& /*motion*/) {
    return std::nullopt;
  }
  /// For conditions that depend on the solution, as contact does. It is called with the last
  /// solution at the start of each stage, and returns whether there are any.
  virtual bool start_conditions(const TimeState& /*motion*/) { return false; }
  /// If so, it is then called with each solution of the stage. It returns whether it has changed
  /// them, and the stage is then solved again. After either call, `jacobian` may be another matrix.
  virtual bool revise_conditions(const TimeState& /*motion*/) { return false; }

  /// What changes in it. Local.
  virtual TimeDependence dependence() const { return TimeDependence::nonlinear; }
  /// The size of the terms that cancel in R, such as loads and reactions. Newton's method may stall
  /// at its rounding.
  virtual double size_of_terms(const TimeState& /*motion*/) { return 0; }
  /// Gives u the boundary values of this time.
  virtual void prepare(double /*time*/, DistributedVector& /*u*/) {}
  /// Called with the end of each step that is kept, so that a material can remember it. It may
  /// adjust the motion.
  virtual void accept(TimeState& /*motion*/) {}
  /// The owned entries whose equations have no derivative in time, such as those of a pressure.
  virtual std::vector<Local> algebraic_entries() { return {}; }
  /// For a Jacobian with a null space: why the equations of this time have no solution. Empty if
  /// they have one.
  virtual std::string why_incompatible(double /*time*/, const Matrix& /*jacobian*/) { return ""; }
};

}  // namespace milpa
