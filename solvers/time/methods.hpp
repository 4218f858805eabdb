#pragma once

#include <milpa/solvers/time/explicit_method.hpp>
#include <milpa/solvers/time/predictor.hpp>
#include <milpa/solvers/time/stages.hpp>
#include <milpa/solvers/time/supports.hpp>

namespace milpa::detail {

/// Takes single steps, each by the method that suits it. Members are collective unless marked
/// local.
class TimeMethods {
 public:
  TimeMethods(Evolution& equations, DistributedVector& u, const TimeOptions& options);

  /// Tries a step of length h from u, at `start`, to `end`. It is cautious if an earlier try has
  /// failed.
  SolveResult attempt(double start, double h, double end, bool is_cautious);
  /// Where that has led. Local.
  const DistributedVector& result() const { return next_.u; }
  /// Makes that the new u.
  void keep(double h);

  /// The estimate of the last attempt's error, of a method that has one, and the power of h in it.
  /// Local.
  const std::optional<DistributedVector>& error() const { return error_; }
  int error_order() const;
  /// Local.
  bool is_explicit() const { return explicit_.has_value(); }
  /// At u, for steps of about `time_scale`.
  double stable_step(double time, double time_scale);

  /// The entries whose equations have no derivative in time.
  const std::vector<Local>& algebraic_entries();

  /// These are local.
  void set_rate(const DistributedVector& rate);
  const DistributedVector& rate() const { return now_.rate; }
  /// (u1 - u0) / h, of the last step.
  const DistributedVector& slope() const { return slope_; }
  double last_step() const { return last_step_; }
  void set_way_out(bool exists) { stages_.set_way_out(exists); }
  double newton_iterations() const { return stages_.newton_iterations; }
  void list_state(StepperState& state);

 private:
  enum class Method {
    none,
    equilibrium,
    tr_bdf2,
    alexander,
    self_starting,
    after_kink,
    midpoint,
    first_midpoint,
    named = -1
  };

  /// Earlier values, from which the midpoint rule extrapolates to the end of its step.
  struct Sample {
    TimeState state;
    double rate_time = 0;  // the rate is a difference quotient, which belongs to another time
  };

  bool is_linear() const { return equations_.dependence() != TimeDependence::nonlinear; }
  bool is_conservative(double time);
  bool supports_jump(double end);
  Method choose(double end, const std::optional<Supports>& supports, bool is_cautious);
  SolveResult solve(Stage stage, const DistributedVector& from, std::size_t number);

  SolveResult equilibrium(double h, double end);
  SolveResult runge_kutta(Tableau tableau, double h, double end,
                          const std::optional<Supports>& supports, double diagonal = dirk_diagonal);
  SolveResult named_step(double h, double end);
  DistributedVector explicit_terms_at(const TimeState& motion);
  DistributedVector first_defect();
  SolveResult after_kink(double h, double end);
  SolveResult midpoint(double h, double end, const Supports& supports);
  SolveResult solve_at_end(double h, const TimeState& middle);
  void extrapolate(const TimeState& middle);

  Evolution& equations_;
  DistributedVector& u_;
  const TimeOptions& options_;
  Stages stages_;
  std::optional<Scheme> scheme_;
  std::optional<ExplicitMethod> explicit_;
  std::optional<std::vector<Local>> algebraic_;
  std::optional<bool> is_conservative_;

  // What one step leaves for the next.
  TimeState now_;
  DistributedVector slope_;
  std::optional<Sample> sample_;
  double last_step_ = 0, last_method_ = 0;
  double damped_steps_to_come_ = 0;
  std::array<Predictor, 2> predictors_;  // for each stage

  // The step under way. Each method advances `next_`.
  Method method_ = Method::none;
  double just_after_start_ = 0;
  bool supports_move_ = false;
  TimeState next_;
  std::optional<DistributedVector> stored_;  // at its start
  std::optional<Sample> next_sample_;
  std::optional<DistributedVector> error_;
  DistributedVector trial_;  // the iterate of its stage
  std::size_t predicted_stages_ = 0;
};

/// Adds the costs of a solve to those of earlier ones. All else is that of the last.
void add_solve(SolveResult& sum, SolveResult next);

}  // namespace milpa::detail
