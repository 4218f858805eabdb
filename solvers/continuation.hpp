#pragma once

#include <memory>
#include <optional>

#include <milpa/solvers/newton.hpp>

namespace milpa {
namespace detail {
struct StepperState;
}

/// The steps of a Continuation. Their lengths are along the path, in units in which the first one
/// changes x as much as the parameter.
struct ContinuationOptions {
  /// About the first change of the parameter. Its sign gives the direction.
  double step = 0.1;
  /// The path is finished once the parameter reaches this value, from either side.
  std::optional<double> end = std::nullopt;
  double longest_step = 0;  ///< 0 for twenty times the first
  /// Its `tol`, `linear` and `preconditioner` serve for all points, and the rest for the first.
  NewtonOptions newton = {};
};

/// Follows the solutions of F(x, p) = 0 as a parameter changes, also where the path turns back. It
/// does not look for branches. Members are local unless marked collective.
class Continuation {
 public:
  /// The forms and conditions must read `parameter` by reference. x holds a guess for its present
  /// value. All three must outlive the path.
  Continuation(NonlinearOperator& equations, DistributedVector& x, double& parameter,
               const ContinuationOptions& options = {});
  Continuation(const Continuation&) = delete;
  Continuation& operator=(const Continuation&) = delete;
  ~Continuation();

  /// Moves x and the parameter to the next point, which is the fold if it meets one. If that has
  /// not converged, they stay at the last. Collective.
  NewtonResult step();

  /// Whether the parameter has its largest or its smallest value of this part of the path.
  bool at_fold() const;
  /// Whether the parameter has reached `end`.
  bool finished() const;
  /// The steps taken since the first start.
  int steps() const;

 private:
  friend struct detail::StepperState;
  struct Data;
  std::unique_ptr<Data> data_;
};

}  // namespace milpa
