#pragma once

#include <functional>
#include <string>

#include <milpa/solvers/iteration/driver.hpp>

// The state of a Krylov method, on its way into a checkpoint and back. All is local.
namespace milpa::detail {

/// Why the method cannot go on from a saved recurrence, and must start again from its iterate; or
/// nothing. `now` is the record of the present solve.
std::string why_recurrence_differs(const SavedSolve& saved, const SolveRecord& now,
                                   const DistributedOperator& a,
                                   const Preconditioner& preconditioner,
                                   const PreconditionerFacts& facts);

/// Fills the state. It is asked for again once it has its numbers, which can say how many vectors
/// there are.
void load_recurrence(const SavedSolve& saved, const std::function<Driver::State()>& state);

/// Puts the state's numbers into the record, and adds its vectors to the list.
void save_recurrence(const Driver::State& state, SolveRecord& record, NamedVectors& vectors);

}  // namespace milpa::detail
