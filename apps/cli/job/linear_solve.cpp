#include <algorithm>
#include <optional>
#include <vector>

#include <milpa/apps/cli/job/linear_solve.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::cli {
namespace {

std::vector<DistributedVector> moved_to(const IndexMap& map,
                                        const std::vector<DistributedVector>& vectors) {
  std::vector<DistributedVector> moved;
  for (const DistributedVector& vector : vectors) copy_by_index(vector, moved.emplace_back(map));
  return moved;
}

// The solver is the same whether or not a report or a checkpoint wants the matrix.
void hand_out_matrix(Job& job, const AnyOperator& a) {
  if (const Matrix* entries = a.offers().entries) {
    job.report.add(*entries);
    return;
  }
  job.report.set("unknowns", a.map().global_size());
  const bool is_saved = job.checkpoint && !job.options_of_unsaved_solves;
  if (is_saved) job.checkpoint->add_text("matrix_free", "true");
  if (!is_saved && job.settings.reports.empty()) return;
  try {
    const Matrix& matrix = a;
    job.report.add(matrix);
    if (is_saved) job.checkpoint->stand_in(matrix);
  } catch (const InputError& error) {
    job.warn(fmt::format("reports and checkpoints go without the matrix, since {}", error.what()));
  }
  job.clock.end_phase("assemble");
}

SolveResult run_solver(Job& job, const AnyOperator& a, const DistributedVector& b,
                       DistributedVector& x, const Restart* restart) {
  hand_out_matrix(job, a);
  LinearSolver solver(a, job.options_of_unsaved_solves.value_or(job.settings.solver_options(
                             restart != nullptr ? restart->options() : SolverOptions{})));
  prepare_solver(job, solver);
  if (!job.settings.get("monitor")) {
    solver.add_monitor([&job](Progress& at) {
      job.console.show_progress(
          fmt::format("iteration {}, residual {:.2e}", at.iteration(), at.residual()));
    });
  }
  if (job.checkpoint && !job.options_of_unsaved_solves) solver.add_monitor(*job.checkpoint);
  if (job.checkpoint && job.options_of_unsaved_solves) {
    solver.add_monitor([&saver = *job.checkpoint](Progress& at) {
      if (!at.status() && saver.told_to_stop()) at.stop();
    });
  }
  const std::optional<std::string> guess =
      job.takes_guess ? job.settings.get("guess") : std::nullopt;
  if (guess && job.is_complex) x = read_complex_vector(*guess, x.map());
  if (guess && !job.is_complex) job.read_guess(*guess, x);
  job.clock.end_phase("read");
  SolveResult result =
      restart != nullptr && !guess ? restart->resume(solver, x) : solver.solve(b, x);
  job.report.set("b_dot_x", dot(b, x));
  job.clock.end_solve(result);
  return result;
}

}  // namespace

void prepare_solver(const Job& job, Solver& solver) {
  if (job.settings.get("weights") && solver.options().conv != Conv::weighted)
    refuse("the weights have no effect without --conv weighted");
  if (const auto path = job.settings.get("weights"))
    solver.set_weights(read_vector(*path, solver.op().map()));
  if (job.settings.get("monitor") && !job.settings.is_on("quiet"))
    solver.add_monitor(print_residuals(job.settings.count("monitor", 0)));
}

// A matrix from a mesh or a checkpoint already has a layout. If the flags ask for another, it goes
// through rank 0.
SolveResult solve_system(Job& job, const AnyOperator& a, const DistributedVector& b,
                         DistributedVector& x, const Restart* restart) {
  const std::optional<MatrixLayout> layout =
      job.relayout ? job.settings.layout(std::max(a.map().block_size(), 1)) : std::nullopt;
  if (!layout) return run_solver(job, a, b, x, restart);
  const Matrix& matrix = a;
  Matrix& other =
      job.laid_out.emplace(distribute_matrix(job.comm, gather_matrix(matrix), *layout).A);
  other.set_null_space(moved_to(other.map(), matrix.null_space()));
  other.set_near_null_space(moved_to(other.map(), matrix.near_null_space()));
  std::vector<DistributedVector> vectors = moved_to(other.map(), {b, x});
  job.clock.end_phase("partition");
  SolveResult result = run_solver(job, other, vectors[0], vectors[1], restart);
  copy_by_index(vectors[1], x);
  return result;
}

}  // namespace milpa::cli
