#pragma once

#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/iteration/residual_meter.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa::detail {

/// The one loop that runs every Krylov method. It decides when to go on, to restart and to end, by
/// what its ResidualMeter measures, and it calls the monitors.
class Driver {
 public:
  using State = KrylovSolver::State;

  /// b and x belong to the system that `method` sees, which may be a scaled one.
  Driver(KrylovSolver& method, SolveRun& run, const DistributedVector& b, DistributedVector& x);

  /// Collective. Iterates until there is a status, which it leaves in the run's record.
  void solve();

  static Driver& of(const Progress& progress) { return *progress.driver_; }
  SolveRun& run() { return run_; }

  /// Collective. Brings the record up to date, and lists the vectors that go with it.
  NamedVectors snapshot();
  /// How many more vectors a later snapshot of this method may have. One of them is the iterate
  /// apart from x.
  int vectors_to_come() const { return method_.vectors_to_come() + 1; }

 private:
  friend class milpa::Progress;

  bool automatic() const { return run_.record.options.conv == Conv::automatic; }
  void begin();
  void choose_weights();
  bool restore(const SavedSolve& saved);
  bool is_exhausted(const KrylovSolver::Step& step) const;
  void advance();
  void judge_by_name(const KrylovSolver::Step& step, bool hopeful);
  bool ran_into_null_space();
  void judge_accuracy(const KrylovSolver::Step& step);
  void restart(bool after_exact_solve = false);
  void aim(double residual_norm);
  void settle_dirichlet_rows();
  void end(Status status, std::string message);
  void end_at_floor();
  bool should_give_way() const;
  void notify();
  const DistributedVector& current();
  const DistributedVector& users_solution();

  KrylovSolver& method_;
  SolveRun& run_;
  SolveResult& result_;
  const DistributedVector& b_;
  DistributedVector& x_;
  std::optional<DistributedVector> current_, unscaled_;
  int current_at_ = -1;  // the iteration of `current_`
  ResidualMeter meter_;
  PreconditionerFacts facts_;
  std::optional<Status> status_;
  bool stop_ = false;
};

}  // namespace milpa::detail
