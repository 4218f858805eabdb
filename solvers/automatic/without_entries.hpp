#pragma once

#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>

// What `auto` does for an operator without entries. It takes the operator's own levels. If the
// operator offers to assemble itself, that is kept for when they fail.

namespace milpa::detail {

/// Whether these options cannot do without entries.
bool needs_entries(const SolverOptions& options);

/// Collective.
bool has_positive_diagonal(const DistributedOperator& a);

/// Collective. Multigrid then runs on the operator's own levels, or is only its diagonal.
Plan plan_without_entries(const AnyOperator& a, SolverOptions named);

/// Collective. What to solve with once an operator has assembled itself.
AnyOperator assembled_operator(const AnyOperator& a);

/// The matrix that an operator offers to assemble, as the alternative to its levels.
class EntriesInReserve final : public Alternatives {
 public:
  explicit EntriesInReserve(const AnyOperator& a) : a_(a) {}

  /// It assembles the matrix, if that fits in memory.
  bool exist() override;
  bool should_give_way(int done, double to_go, double work) override;
  bool expects_steady_progress() const override { return true; }

 private:
  const AnyOperator& a_;
  std::optional<bool> fits_;
};

}  // namespace milpa::detail
