#pragma once

#include <memory>

#include <milpa/framework/coarsenable_operator.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {
namespace detail {
struct SetupHistory;
}

/// The solver that the options describe: it scales, builds the preconditioner, and iterates.
///
/// What is left `automatic` is chosen from the matrix's symmetry, diagonal and size. If that fails,
/// or a direct solve would be cheaper than going on, it moves on, and explains itself in the
/// result's notes. The matrix is never changed. Any other operator is preconditioned from what it
/// offers: its entries, or else its diagonal and its coarser levels.
///
/// The first solve does the setup. Later ones reuse it, even after the matrix has taken new values;
/// only the method `lu` then factors again, and a recipe is called again.
class LinearSolver final : public Solver {
 public:
  /// Checks the options. With a recipe, the method is by default fgmres. Local.
  explicit LinearSolver(const AnyOperator& a, const SolverOptions& options = {},
                        const PreconditionerRecipe& recipe = {});

  LinearSolver(const LinearSolver&) = delete;
  LinearSolver& operator=(const LinearSolver&) = delete;
  ~LinearSolver() override;

  /// Makes the next solve redo the numeric setup for the matrix's present values, keeping the
  /// symbolic work. Local.
  void refresh();

  /// Changes the options of later solves. The preconditioner is kept, unless one of its own options
  /// changes. Local.
  void set_options(const SolverOptions& options);

  /// The preconditioner that the options name, for use with another operator. Collective.
  static std::unique_ptr<Preconditioner> preconditioner_for(Kept<Matrix> a,
                                                            const SolverOptions& options);
  /// The iterative method that the options name, with any operator and preconditioner. Collective.
  static std::unique_ptr<Solver> method_for(Kept<DistributedOperator> a, Kept<Preconditioner> m,
                                            const SolverOptions& options);

 private:
  friend struct detail::SetupHistory;
  struct Setup;
  void iterate(detail::SolveRun& run, DistributedVector& x) override;
  std::unique_ptr<Setup> setup_;
};

/// Solves A x = b once with a LinearSolver, starting from x. Collective.
SolveResult solve(const Matrix& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options = {});

/// Solves A x = b once, for an operator with a diagonal and levels, such as a MatrixFree: by cg if
/// it is symmetric with a positive diagonal, else by fgmres, with a LevelMultigrid. Collective.
SolveResult solve(const CoarsenableOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options = {});

/// Solves A x = b once with a LinearSolver, for any other operator. Collective.
template <class = void>  // so that a program's own such function is preferred
SolveResult solve(const DistributedOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options = {}) {
  return LinearSolver(a, options).solve(b, x);
}

/// Solves A x = b once, with the preconditioner that a recipe makes. Collective.
SolveResult solve(const DistributedOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options, const PreconditionerRecipe& recipe);

}  // namespace milpa
