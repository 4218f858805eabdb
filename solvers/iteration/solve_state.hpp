#pragma once

#include <map>

#include <milpa/solvers/solver.hpp>

namespace milpa::detail {

/// Throws if an option is out of its range.
void check_options(const SolverOptions& options);

/// The name of each Method and of each Precond, in their order.
std::vector<std::string> method_names();
std::vector<std::string> preconditioner_names();

/// Counts up when the same options come to mean another preconditioner, so that an older recurrence
/// cannot go on.
inline constexpr int solver_edition = 4;
/// The edition in which `auto` last changed its list of attempts.
inline constexpr int plan_edition = 4;

/// All that a checkpoint holds of a solve, but for the vectors.
struct SolveRecord {
  SolverOptions options;
  SolveResult result;  // so far
  int edition = solver_edition;
  int attempt = 0;          // the place in the plan of `auto`
  int attempt_start = 0;    // the iteration at which that attempt began
  double initial_norm = 0;  // the reference of the test r0; 0 until known
  double unbalanced = 0;    // the norm of what was taken out of the load, along the null space
  double best_verified = 0;
  // Times that the estimate passed the test, while the true residual made no progress.
  int stalls = 0;
  // Whether the method's recurrence can go on from `numbers` and the vectors.
  bool resumable = false;
  std::map<std::string, std::vector<double>> numbers;

  // The test is next applied when the method's estimate is below this times `tol`.
  double tightening = 1;
  double unweighting = 1;    // |r| / |L r|, when both were last known
  double amplification = 0;  // the method's estimate of |(M A)^-1|
  // If the run's best iterate has passed all but the estimated error: that estimate.
  double sound_error = 0;
  bool weighted = false;  // whether the recurrence has row weights
};

/// Tells the iteration whether to give way to another attempt. Members are collective.
class Alternatives {
 public:
  Alternatives() = default;
  Alternatives(const Alternatives&) = delete;
  Alternatives& operator=(const Alternatives&) = delete;
  virtual ~Alternatives() = default;

  /// Whether there is anything else to try.
  virtual bool exist() = 0;
  /// Whether to stop after `done` iterations of this attempt, when `to_go` more seem to be needed.
  /// Each costs `work` products with A.
  virtual bool should_give_way(int done, double to_go, double work) = 0;
  /// Whether this attempt, if it is any good, lowers the residual from its start.
  virtual bool expects_steady_progress() const { return false; }
};

using NamedVectors = std::vector<std::pair<std::string, const DistributedVector*>>;

/// A solve as read from a checkpoint. The vectors include "b" and "x".
struct SavedSolve {
  SolveRecord record;
  std::map<std::string, DistributedVector> vectors;
  bool same_partition = false;
};

/// One call of `solve`, in the user's terms, across all the attempts that it makes.
struct SolveRun {
  Solver& solver;
  const DistributedVector& b;
  SolveRecord record;
  const SavedSolve* saved = nullptr;  // until the first attempt has taken it up
  // From the method's unknowns to the user's, if they differ.
  std::function<void(DistributedVector&)> unscale = {};
  // Null if the user has named the method and the preconditioner.
  Alternatives* alternatives = nullptr;
  bool gave_way = false;  // the last attempt failed, and another is to follow
  // An earlier iterate to go back to, unless that is zero.
  std::optional<DistributedVector> best = {};

  const std::vector<Monitor>& monitors() const { return solver.monitors_; }
  const std::optional<DistributedVector>& weights() const { return solver.weights_; }

  /// Collective. Solves from x, or goes on from `saved`.
  static SolveResult execute(Solver& solver, const DistributedVector& b, DistributedVector& x,
                             const SavedSolve* saved);
};

/// Whether a recurrence made under one set of options is also one under the other.
bool same_recurrence(SolverOptions a, const SolverOptions& b);

}  // namespace milpa::detail
