#pragma once

#include <string>
#include <vector>

#include <milpa/framework/nonlinear_operator.hpp>
#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/bounds.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

namespace detail {
class NewtonRun;
}

/// What a monitor sees of Newton's method. Members are local.
class NewtonProgress {
 public:
  /// The steps taken since the first start.
  int iteration() const;
  /// |F| at the current iterate.
  double residual() const;
  /// |F| at the first start, which the tolerance is relative to.
  double initial_residual() const;
  /// Empty while the method runs. Monitors are called once more at its end, and then this says why
  /// it ended.
  std::optional<Status> status() const;
  /// The current iterate.
  const DistributedVector& solution() const;
  /// Ends the method with the status `stopped`. All ranks must call it at the same step.
  void stop();

 private:
  friend class detail::NewtonRun;
  explicit NewtonProgress(detail::NewtonRun& run) : run_(&run) {}
  detail::NewtonRun* run_;
};

/// Called on all ranks before each step, and at the end. A Checkpoint is one.
using NewtonMonitor = std::function<void(NewtonProgress&)>;

/// When Newton's method stops, and how it solves its linear systems.
struct NewtonOptions {
  /// On |F| relative to its first value, on each equation relative to its own terms, and on the
  /// estimated error.
  double tol = 1e-10;
  double absolute_tol = 0;  ///< on |F| itself; this alone is enough
  int max_iter = 50;        ///< the most steps
  /// If their `tol` is left as it is, each step gets the one that it needs.
  SolverOptions linear = {};
  std::vector<NewtonMonitor> monitors = {};  ///< called in this order
  /// Makes the preconditioner, for each new Jacobian.
  PreconditionerRecipe preconditioner = {};
  /// Whether to apply the Jacobian without assembling it.
  bool matrix_free = false;
  /// Simpler equations on the same unknowns, with the same conditions. Their Jacobian is assembled,
  /// and the preconditioner is made from it.
  NonlinearOperator* precondition_with = nullptr;
  /// On the unknowns. They need an assembled Jacobian, whose diagonal is not negative there.
  Bounds bounds = {};
};

/// How Newton's method went. It is the same on all ranks.
struct [[nodiscard]] NewtonResult {
  Status status = Status::max_iterations;  ///< why it ended
  std::string message;                     ///< unless it converged: why
  int iterations = 0;                      ///< the steps since the first start
  int linear_iterations = 0;               ///< of all its linear solves
  std::vector<double> history;             ///< |F| before the first step and after each

  /// Whether the status is `converged`. Local.
  bool converged() const { return status == Status::converged; }
  /// Throws SolveError with the message, unless it converged. Local.
  void require_converged() const;
};

/// Solves F(x) = 0 from the guess x, with full steps while they lead somewhere, and else damped
/// ones. Collective.
NewtonResult newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options = {});

namespace detail {
SolveResult solve_within(const Matrix& a, const DistributedVector& b, DistributedVector& x,
                         const Bounds& bounds, const SolverOptions& options);
}

/// Solves A x = b within bounds, as `newton` does. The result counts the iterations of all its
/// linear solves. Collective.
template <std::same_as<Bounds> Limits>  // so that braces still stand for options
SolveResult solve(const Matrix& a, const DistributedVector& b, DistributedVector& x,
                  const Limits& bounds, const SolverOptions& options = {}) {
  return detail::solve_within(a, b, x, bounds, options);
}

}  // namespace milpa
