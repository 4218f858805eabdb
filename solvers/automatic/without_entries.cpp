// What `solve` chooses for an operator that has levels in place of entries.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/elimination.hpp>
#include <milpa/solvers/iteration/probing.hpp>
#include <milpa/solvers/level_multigrid.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa {

SolveResult solve(const CoarsenableOperator& a, const DistributedVector& b, DistributedVector& x,
                  const SolverOptions& options) {
  const Communicator& comm = a.map().comm();
  const detail::BoundaryMarks* marks = detail::BoundaryMarks::valid_in(b);
  if (marks != nullptr &&
      comm.any(std::ranges::any_of(marks->marks, [](const auto& mark) { return mark.is_new && mark.raw != 0; })))
    detail::fail("impose cannot make the right-hand side of a matrix-free operator; use its member lifted");
  if (options.precond != Precond::automatic && options.precond != Precond::amg && options.precond != Precond::none)
    detail::fail("the preconditioner {} needs a matrix; an operator without entries takes amg or none",
                 options.get("precond"));

  SolverOptions chosen = options;
  if (chosen.method == Method::automatic) {
    const DistributedVector diagonal = a.diagonal();
    const bool is_positive =
        !comm.any(std::any_of(diagonal.data(), diagonal.data() + diagonal.size(), [](double d) { return d <= 0; }));
    chosen.method = is_positive && detail::seems_symmetric(a) ? Method::cg : Method::fgmres;
  }
  const double start = MPI_Wtime();
  std::unique_ptr<Preconditioner> m = std::make_unique<Identity>();
  if (options.precond != Precond::none) {
    m = std::make_unique<LevelMultigrid>(a, AmgOptions{options.amg_coarsening, options.amg_smoother,
                                                       options.amg_strength, options.amg_steps, options.amg_coarsest});
  }
  const double setup = MPI_Wtime() - start;
  SolveResult result = LinearSolver::method_for(a, *m, chosen)->solve(b, x);
  result.setup_seconds += setup;
  return result;
}

}  // namespace milpa
