#pragma once

#include <milpa/framework/matrix/local_blocks.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/time_stepper.hpp>

namespace milpa::detail {

/// Takes steps of an explicit Runge-Kutta method. Members are collective unless marked local.
class ExplicitMethod {
 public:
  /// The equations may read u. While they are evaluated, it has the values of the stage. Local.
  ExplicitMethod(Evolution& equations, DistributedVector& u, const TimeOptions& options);

  /// Advances a state by h, to the time `end`. `error` gets an estimate, unless it is null.
  SolveResult step(TimeState& state, double h, double end, DistributedVector* error);
  /// The power of h in that. Local.
  int error_order() const;
  /// At this state.
  double stable_step(const TimeState& state, double time_scale);

 private:
  using Slope = std::vector<DistributedVector>;  // of u, and in equations in u'' also of u'

  // It leaves the highest derivative of the state zero, but for the supports. It counts on that
  // unless it is the first call with this state.
  Slope slope_at(TimeState& state, double time_scale, bool is_first = false);
  void add_motion_of_supports(TimeState& state, double time_scale);
  void invert_mass(const Matrix& mass, DistributedVector& r);

  Evolution& equations_;
  DistributedVector& u_;
  const TimeOptions& options_;
  SolveResult solves_;
  std::optional<bool> has_supports_;
  Index mass_revision_ = -1;
  std::optional<LocalBlocks> blocks_;
  std::optional<LinearSolver> solver_;  // if the mass does not fall into blocks
};

}  // namespace milpa::detail
