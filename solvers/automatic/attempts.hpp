#pragma once

#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/automatic/setup_history.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/krylov.hpp>

namespace milpa::detail {

/// Works through a plan until an attempt succeeds, and keeps that attempt's setup for later solves.
///
/// Costs are counted in products with the matrix, never in seconds, so a resumed solve decides the
/// same. Members are collective unless marked local.
class Attempts final : public Alternatives {
 public:
  /// Local.
  Attempts(const AnyOperator& a, const PreconditionerRecipe& recipe, const SystemFacts& facts)
      : op_(a), entries_(a.offers().entries), recipe_(recipe), facts_(facts) {}

  /// Makes the next solve redo the numeric setup. Local.
  void refresh() { stale_ = true; }
  /// Makes the next solve start from a new plan. Local.
  void forget_plan() {
    plan_ = {};
    analysis_.reset();
    direct_work_.reset();
  }

  void solve(SolveRun& run, const DistributedVector& b, DistributedVector& x);

  /// Local.
  SetupHistory history() const {
    return {attempt_, made_, filled_, stale_, leaves_it_to_the_caller()};
  }
  /// The setup of an attempt, without a solve. If it fails, the next solve finds that out for
  /// itself.
  void prepare(const SolverOptions& options, int attempt);

 private:
  bool exist() override;
  bool should_give_way(int done, double to_go, double work) override;

  void update_plan(const SolverOptions& options);
  int saved_attempt(const SolveRun& run) const;
  bool is_small_and_repeated() const;
  std::unique_ptr<DirectFactor> analysed() const;
  void set_up();
  void try_attempt(SolveRun& run, const DistributedVector& b, DistributedVector& x);
  bool outdated() const;
  double direct_work();
  int next_attempt();
  void prefer_cheaper_direct(SolveRun& run);
  bool leaves_it_to_the_caller() const;
  bool is_for_waves(int attempt) const;

  Index revision() const;

  AnyOperator op_;
  const Matrix* entries_;  // null if it offers none
  PreconditionerRecipe recipe_;
  const SystemFacts& facts_;
  Plan plan_;
  int attempt_ = 0, made_ = 0, filled_ = 0;
  const SolveRun* run_ = nullptr;
  std::unique_ptr<Preconditioner> preconditioner_;
  std::unique_ptr<KrylovSolver> method_;
  SolverOptions built_for_;                 // the attempt of those two
  std::unique_ptr<DirectFactor> analysis_;  // made to predict its cost, and not yet factored
  std::optional<double> direct_work_;
  Index planned_revision_ = 0, built_revision_ = 0;  // of the matrix
  bool stale_ = false;
  bool has_served_ = false;  // an earlier solve has converged
};

}  // namespace milpa::detail
