#pragma once

#include <memory>

#include <milpa/framework/evolution.hpp>
#include <milpa/solvers/newton.hpp>

namespace milpa {
namespace detail {
struct StepperState;
}

/// How a TimeStepper takes a step. All that are named are Runge-Kutta methods, and the number is
/// their order. Boundary values that change in time can lower that to 2.
enum class TimeMethod {
  automatic,  ///< implicit and of order 2; with `explicit_terms`, it is `imex2`
  sdirk3,     ///< implicit and L-stable, in three stages
  sdirk4,     ///< implicit and L-stable, in five stages
  imex2,      ///< L-stable but for the `explicit_terms`, in two stages
  imex3,      ///< L-stable but for the `explicit_terms`, in four stages
  ssp2,       ///< explicit; it keeps any bound that a step of Euler's method keeps
  ssp3,       ///< explicit; it keeps such bounds too
  rk4,        ///< explicit; the classical method
};

/// The steps of a TimeStepper. Give `step`, `tol` or both. An explicit method needs neither, and
/// then takes its `stable_step`.
struct TimeOptions {
  double end = 1;  ///< the last time
  /// Without `tol`, the length of each step, shortened to divide the interval. With it, the longest
  /// step, by default a twentieth of the interval.
  double step = 0;
  /// If positive, steps are as long as keeps each within this distance of the straight line through
  /// the two solutions before it, relative to the largest solution so far. The error at the end
  /// then falls in proportion to it. If the solution outruns even the shortest step, as where it
  /// blows up, each later result has a warning.
  double tol = 0;
  double start = 0;           ///< the first time
  SolverOptions linear = {};  ///< their `tol` is Newton's too
  /// Called before each iteration of Newton's method, and after its last.
  std::vector<NewtonMonitor> newton_monitors = {};
  /// Called with each linear solver that is made, so that it can be given monitors or weights.
  std::function<void(Solver&)> on_new_solver = {};
  /// Makes the preconditioner, for each new Jacobian.
  PreconditionerRecipe preconditioner = {};
  /// Whether to apply the Jacobian without assembling it.
  bool matrix_free = false;
  /// Simpler equations on the same unknowns, with the same conditions. Their Jacobian is assembled,
  /// and the preconditioner is made from it.
  Evolution* precondition_with = nullptr;
  /// For one that is named, `tol` is on its own estimate of a step's error.
  TimeMethod method = TimeMethod::automatic;
  /// More terms of the same equations, without u' or u'', which are taken explicitly. The terms in
  /// u' of the equations themselves must then not change in time.
  Evolution* explicit_terms = nullptr;
  /// On u, at each stage of an implicit method. They are read anew in each step.
  const Bounds* bounds = nullptr;
  /// Times at which a step ends, such as where the data have a corner, in any order.
  std::vector<double> stops = {};
};

/// Advances an Evolution in time. By default it does so by implicit methods of second order: one
/// that keeps the energy for linear equations in u'' whose supports are at rest, and L-stable ones
/// for all others. A step in which Newton's method fails is taken again in halves. Between steps, u
/// and the equations' data may be changed. Members are local unless marked collective.
class TimeStepper {
 public:
  /// u holds the first values, and after each step the new ones. It and the equations must outlive
  /// the stepper. Equations in u' or u'' that read it find the values of the time at which they are
  /// evaluated.
  TimeStepper(Evolution& equations, DistributedVector& u, const TimeOptions& options);
  TimeStepper(const TimeStepper&) = delete;
  TimeStepper& operator=(const TimeStepper&) = delete;
  ~TimeStepper();

  /// Sets the first u' of an equation in u''. It is zero otherwise.
  void set_rate(const DistributedVector& rate);
  /// The present u'.
  const DistributedVector& rate() const;

  /// Goes on from where a stepper for the same equations on another mesh stands, with its u, its
  /// time and its memory. `carry` takes a vector from there to here, as `projection` does.
  /// Collective.
  void take_over(TimeStepper& other,
                 const std::function<DistributedVector(const DistributedVector&)>& carry);

  /// Takes one step, and returns the sum of its linear solves. If that has not converged, or it
  /// throws, then u and the time are as before. Collective.
  SolveResult step();
  /// Takes steps up to the end, or to the first that fails, and returns the sum of their solves.
  /// Collective.
  SolveResult run();

  /// The longest step at which an explicit method is stable for the present u, from the largest
  /// eigenvalue of the equations. It is infinite for the others. Collective.
  double stable_step();

  /// Whether the end has been reached.
  bool finished() const;
  /// The time of u.
  double time() const;
  /// The steps taken since the first start.
  int steps() const;
  /// The length of the last of them.
  double last_step() const;
  /// The iterations of the linear solves in those steps.
  int linear_iterations() const;
  /// The iterations of Newton's method since the first start, with those of a step that is under
  /// way.
  int newton_iterations() const;

 private:
  friend struct detail::StepperState;
  struct Data;
  std::unique_ptr<Data> data_;
};

}  // namespace milpa
