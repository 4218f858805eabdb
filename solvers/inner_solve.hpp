#pragma once

#include <memory>

#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// A solver as a preconditioner: M r is the solution of A z = r, from zero. A solve that runs out
/// of iterations counts as done, so `max_iter` may fix their number. One that breaks down throws
/// SolveError. Unless the method is `lu`, the outer method must be flexible, as `auto` and `fgmres`
/// are. Constructors are collective.
class InnerSolve final : public AnyPreconditioner {
 public:
  /// With the LinearSolver that the options describe.
  explicit InnerSolve(const AnyOperator& a, const SolverOptions& options = {});

  /// With the method of the options, by default fgmres, and this preconditioner.
  InnerSolve(const AnyOperator& a, const SolverOptions& options, const AnyPreconditioner& m);

  /// With any solver, such as a Krylov method of your own.
  explicit InnerSolve(std::shared_ptr<Solver> solver);
};

}  // namespace milpa
