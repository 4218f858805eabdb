#pragma once

#include <memory>
#include <span>

#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {
namespace detail {
class KrylovContext;
}

/// The base of the iterative methods. Preconditioning is from the right, so the residual that is
/// tested is the system's own. Of the options they take `conv`, `tol`, `max_iter`, `kspace`,
/// `orthog`, `aux_vec` and `reproducible`.
///
/// A method is only a recurrence with named state. One driver owns convergence, monitors and
/// checkpoints for all. For a method of your own, derive from this class, and write `name`,
/// `start`, `step` and `state` with `multiply` and `precondition`.
class KrylovSolver : public Solver {
 public:
  KrylovSolver(const KrylovSolver&) = delete;
  KrylovSolver& operator=(const KrylovSolver&) = delete;
  ~KrylovSolver() override;

 protected:
  /// What one step tells the driver.
  struct Step {
    double residual = 0;            ///< the method's estimate of the residual's 2-norm
    bool restart = false;           ///< the recurrence cannot go on without a new `start`
    const char* failure = nullptr;  ///< the step was not taken, for this reason
    double amplification = 0;  ///< an estimate of |(M A)^-1| from below; 0 if the method has none
  };
  /// All that a recurrence needs to go on, under the names that it has in a checkpoint.
  struct State {
    std::vector<std::pair<std::string, DistributedVector*>> vectors;  ///< those that outlast a step
    std::vector<std::pair<std::string, std::span<double>>> numbers;   ///< scalars and small arrays
    /// Numbers that it can go on without.
    std::vector<std::pair<std::string, std::span<double>>> estimates = {};
  };
  /// A step that could not be taken. Local.
  static Step breakdown(const char* reason) { return {.failure = reason}; }
  /// One scalar, as an entry of a State. Local.
  static std::span<double> number(double& value) { return {&value, 1}; }

  /// Throws on options that only a LinearSolver takes. Collective.
  KrylovSolver(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options);
  /// y = A x. Collective.
  void multiply(const DistributedVector& x, DistributedVector& y) const;

  /// z = M r, without any part in the null space. Collective.
  void precondition(const DistributedVector& r, DistributedVector& z) const;

  /// The name in reports and checkpoints. Local.
  virtual std::string name() const = 0;

  /// Starts the recurrence from the residual r = b - A x, of 2-norm `r_norm`. Collective.
  virtual void start(const DistributedVector& r, double r_norm) = 0;

  /// Takes one step, and adds its correction to x. Collective.
  virtual Step step(DistributedVector& x) = 0;

  /// What a checkpoint must hold for the next step to be the same. Local.
  virtual State state() = 0;

  /// Whether the method needs a symmetric operator. Local.
  virtual bool needs_symmetry() const { return false; }

  /// Whether it allows a preconditioner that changes from step to step. Local.
  virtual bool is_flexible() const { return false; }

  /// Not part of the API. The fused products and sums of Milpa's own methods. Local.
  detail::KrylovContext& context() const { return *context_; }

 private:
  friend class detail::Driver;

  // Whether it is written with `context()`, and so takes its row weights and its unit.
  virtual bool takes_scaled_system() const { return false; }
  // Whether its steps give an amplification.
  virtual bool estimates_error() const { return false; }

  // For a method whose state grows: the vectors that it may yet add.
  virtual int vectors_to_come() const { return 0; }

  // For a method that updates x only now and then.
  virtual bool has_pending_update() const { return false; }
  virtual void add_pending_update(DistributedVector& /*x*/) {}
  virtual void forget() {}

  State full_state();
  void iterate(detail::SolveRun& run, DistributedVector& x) final;

  std::unique_ptr<detail::KrylovContext> context_;
};

}  // namespace milpa
