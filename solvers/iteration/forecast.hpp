#pragma once

#include <milpa/solvers/iteration/solve_state.hpp>

namespace milpa::detail {

/// How many more iterations the present attempt seems to need; infinite if it makes no progress. It
/// reads only the record, so a resumed solve decides the same. `conjugate_gradients` says that the
/// method is CG.
double iterations_to_go(const SolveRecord& record, bool conjugate_gradients);

}  // namespace milpa::detail
