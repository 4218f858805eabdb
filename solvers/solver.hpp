#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <milpa/framework/any_operator.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {
namespace detail {
class Driver;
struct SavedSolve;
struct SolveRun;
}  // namespace detail

/// Why a solve ended.
enum class Status {
  converged,       ///< the recomputed residual passes the test
  max_iterations,  ///< the iterations ran out
  breakdown,       ///< a division by zero, a number that is not finite, or a failed factorization
  loss_of_precision,  ///< rounding keeps the true residual above the tolerance
  bad_parameter,      ///< the right-hand side or the guess admits no solution
  stopped,            ///< a monitor asked for it
};

/// The name of a status, as in the JSON report. Local.
std::string to_string(Status status);

/// One level of a multigrid hierarchy.
struct MultigridLevel {
  Index unknowns = 0;             ///< on all ranks
  Index nonzeros = 0;             ///< the scalar entries of its matrix, on all ranks
  int ranks = 0;                  ///< that own part of it
  bool single_precision = false;  ///< whether it is stored in floats
};

/// A part of a solver, such as its setup, its preconditioner or a level of that.
struct SolverPart {
  std::string name;    ///< for a reader; it may change between releases
  int depth = 0;       ///< it is a part of the last one before it whose depth is less
  double seconds = 0;  ///< on this rank, with its own parts
};

/// How a solve went. It is the same on all ranks, apart from the times.
struct [[nodiscard]] SolveResult {
  Status status = Status::bad_parameter;  ///< why it ended
  std::string message;                    ///< unless it converged: why, and what to try
  std::string method,                     ///< the name of the method that ran last
      precond;                            ///< the name of its preconditioner
  std::vector<std::string> notes;         ///< what `auto` or a resume decided, and why
  int iterations = 0;                     ///< since the first start
  double relative_residual = 0;           ///< |b - A x| / |b|, recomputed, and never scaled
  double true_residual = 0;       ///< the recomputed residual in the norm of the convergence test
  double scaled_residual = 0;     ///< that over the test's reference: what is compared with `tol`
  double recursive_residual = 0;  ///< the method's own estimate of `true_residual`
  std::vector<double> history;    ///< the test's value before the first iteration and after each
  std::vector<int> checkpoints;   ///< the iterations at which a checkpoint was written
  std::vector<int> resumes;       ///< those at which the solve was resumed
  std::vector<MultigridLevel> levels;  ///< of multigrid, finest first; empty without it
  double setup_seconds = 0,  ///< the time for choosing, scaling and making preconditioners
      solve_seconds = 0,     ///< the time for all but the setup and the monitors
      monitor_seconds = 0;   ///< the time in monitors, such as checkpoints
  /// |x - exact x| / |x|, as far as the method can tell. Only the test `auto` finds it, under cg,
  /// gmres, fgmres and lu.
  std::optional<double> error_estimate = std::nullopt;
  std::vector<std::string> warnings = {};  ///< why a solution that has converged still needs care
  /// Where the time went, as a tree whose root comes first. It is empty for a solve within another.
  std::vector<SolverPart> parts = {};
  /// The factor that makes `history` relative to |b|, as `relative_residual` is. It is 1 under the
  /// tests `sol` and `weighted`, which have other norms.
  double history_scale = 1;

  /// Whether the status is `converged`. Local.
  bool converged() const { return status == Status::converged; }
  /// Throws SolveError with the message, unless the solve converged. Local.
  void require_converged() const;
};

/// What a monitor sees of a running solve. Members are local unless marked collective.
class Progress {
 public:
  /// The ranks of the solve.
  const Communicator& comm() const;
  /// The iterations done since the first start.
  int iteration() const;
  /// The value of the convergence test, which the solve drives below `tol`.
  double residual() const;
  /// Empty while the solve runs. Monitors are called once more at its end, and then this says why
  /// it ended.
  std::optional<Status> status() const;
  /// The current iterate. Collective.
  const DistributedVector& solution();
  /// Ends the solve with the status `stopped`. All ranks must call it at the same iteration.
  void stop();

 private:
  friend class detail::Driver;
  explicit Progress(detail::Driver& driver) : driver_(&driver) {}
  detail::Driver* driver_;
};

/// Called on all ranks before the first iteration, after each, and at the end.
using Monitor = std::function<void(Progress&)>;

/// A monitor with which rank 0 prints the residual of every n-th iteration and of the last; for 0,
/// only the last. Local.
Monitor print_residuals(int every = 1);

/// The base of all solvers. Its operator must outlive it, unless that is an AnyOperator, such as a
/// block or a sum. So must a preconditioner of your own class.
class Solver {
 public:
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  /// Solves A x = b, starting from x, and leaves the last iterate in x. Collective.
  SolveResult solve(const DistributedVector& b, DistributedVector& x);

  /// Adds a monitor for all later solves. Local.
  Solver& add_monitor(Monitor monitor);
  /// Sets the weights of the convergence test `weighted`. Local.
  Solver& set_weights(const DistributedVector& weights);

  /// Its options. Local.
  const SolverOptions& options() const { return options_; }
  /// The operator. Local.
  const DistributedOperator& op() const { return operator_.get(); }

 protected:
  /// Not part of the API. Throws if an option is out of its range. Local.
  Solver(const DistributedOperator& a, const SolverOptions& options);
  /// Not part of the API. Checks new options, and takes them for later solves. Local.
  void replace_options(const SolverOptions& options);

 private:
  friend struct detail::SolveRun;
  virtual void iterate(detail::SolveRun& run, DistributedVector& x) = 0;

  AnyOperator operator_;
  SolverOptions options_;
  std::vector<Monitor> monitors_;
  std::optional<DistributedVector> weights_;
};

}  // namespace milpa
