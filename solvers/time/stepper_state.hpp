#pragma once

#include <milpa/solvers/continuation.hpp>
#include <milpa/solvers/time_stepper.hpp>

namespace milpa::detail {

/// All that a TimeStepper or a Continuation carries from one step to the next, by the names that it
/// has in a checkpoint.
struct StepperState {
  std::vector<std::pair<std::string, double*>> numbers;
  std::vector<std::pair<std::string, DistributedVector*>> vectors;

  /// Local.
  static StepperState of(TimeStepper& stepper);
  static StepperState of(Continuation& path);
  /// Local. To be called once those have been read. Throws if the time is past the end.
  static void resume(TimeStepper& stepper);
};

}  // namespace milpa::detail
