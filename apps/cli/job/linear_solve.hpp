#pragma once

#include <milpa/apps/cli/job/job.hpp>

namespace milpa::cli {

/// Sets up a solver's weights and its printing.
void prepare_solver(const Job& job, Solver& solver);

/// Solves with the flags' layout, guess and checkpoints; or goes on from `restart`. The report gets
/// the system. An operator without entries is assembled only for what needs them. Collective.
SolveResult solve_system(Job& job, const AnyOperator& a, const DistributedVector& b,
                         DistributedVector& x, const Restart* restart = nullptr);

}  // namespace milpa::cli
