#pragma once

#include <milpa/solvers/nonlinear/corrections.hpp>
#include <milpa/solvers/time/stepper_state.hpp>

namespace milpa::detail {

/// The equations that an implicit method solves for x, in which the derivatives are known multiples
/// of x - base:
///     R(time, x, by_rate (x - base), by_acceleration (x - base) + rest) + defect = 0.
struct Stage {
  double time = 0;
  const DistributedVector* base = nullptr;
  double by_rate = 0, by_acceleration = 0;
  const DistributedVector* rest = nullptr;    // null for zero
  const DistributedVector* defect = nullptr;  // null for zero
  /// Gives x its boundary values.
  std::function<void(DistributedVector&)> prepare = {};
  /// If the equations store a Q: their terms in u' give way to by_rate (Q(x) - this).
  const DistributedVector* stored = nullptr;
};

/// Solves stages: a linear one in one go, and another by Newton's method. A preconditioner is kept
/// while it serves. Members are collective unless marked local.
class Stages final : private NonlinearOperator {
 public:
  /// The equations may read u, the stepped vector. While they are evaluated, it has the values of
  /// the stage.
  Stages(Evolution& equations, DistributedVector& u, const TimeOptions& options);

  /// `from` is the last solution, and x a guess. `motion()` is then that of the solution.
  SolveResult solve(const Stage& stage, const DistributedVector& from, DistributedVector& x);
  /// Local.
  const TimeState& motion() const { return motion_; }
  /// Has the next linear stage make a new preconditioner. Local.
  void drop_solver();
  /// Local.
  void list_state(StepperState& state);

  double newton_iterations = 0;    // in all
  double iterations_in_stage = 0;  // of the stage under way, also before a resume

  /// Whether a failure of Newton's method will be answered by a shorter step. Local.
  void set_way_out(bool exists) { corrections_.facts.has_way_out = exists; }

 private:
  SolveResult solve_linear(const DistributedVector& from, DistributedVector& x);
  SolveResult solve_nonlinear(DistributedVector& x, double tol);
  SolveResult solve_and_revise(DistributedVector& x);
  void forget_matrix();
  const Matrix& linear_matrix();
  void make_solver(const Matrix& a);
  void judge_solver(const SolveResult& result, int fills_before);
  void require_solvable(const Matrix& a);
  const TimeState& motion_at(const DistributedVector& x);
  void evaluate_at(const DistributedVector& x);
  template <class Evaluate>
  decltype(auto) with_stage_in_u(const Evaluate& evaluate);

  void prepare(DistributedVector& x) override { stage_.prepare(x); }
  bool takes_unprepared_guess() const override { return true; }
  DistributedVector residual(const DistributedVector& x) override;
  const Matrix& jacobian(const DistributedVector& x) override;
  std::optional<AnyOperator> matrix_free_jacobian(const DistributedVector& x,
                                                  bool with_offers) override;

  // The stage of the equations to precondition with.
  class SecondForm final : public NonlinearOperator {
   public:
    explicit SecondForm(Stages& stages) : stages_(stages) {}
    DistributedVector residual(const DistributedVector& x) override { return stages_.residual(x); }
    const Matrix& jacobian(const DistributedVector& x) override;

   private:
    Stages& stages_;
  };

  Evolution& equations_;
  DistributedVector& u_;
  std::optional<DistributedVector> shown_;  // what u is to hold then
  const TimeOptions& options_;
  Stage stage_;
  TimeState motion_;
  const Matrix* matrix_ = nullptr;
  std::array<double, 2> factors_{};  // of its values
  std::optional<bool> starts_free_;
  bool is_checked_ = false;
  SecondForm second_form_{*this};
  Corrections corrections_;

  // A linear problem's solver is not saved, but what it was made from is, so that a resumed run has
  // the same bits.
  std::optional<LinearSolver> solver_;
  struct {
    double attempt = -1;  // of `auto`; negative if there is no solver
    double time = 0, by_rate = 0, by_acceleration = 0;
    double fresh_iterations = 0;
  } setup_;
};

}  // namespace milpa::detail
