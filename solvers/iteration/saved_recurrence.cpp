#include <algorithm>
#include <array>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/saved_recurrence.hpp>

namespace milpa::detail {
namespace {

constexpr std::array drivers_names{"x", "b", "weights", "best", "x_base"};  // in a checkpoint

}  // namespace

std::string why_recurrence_differs(const SavedSolve& saved, const SolveRecord& now,
                                   const DistributedOperator& a,
                                   const Preconditioner& preconditioner,
                                   const PreconditionerFacts& facts) {
  const SolveRecord& old = saved.record;
  const bool has_same_parts =
      old.result.method == now.result.method && old.result.precond == now.result.precond;
  if (!has_same_parts || !same_recurrence(old.options, now.options) || old.weighted != now.weighted)
    return "the solver's options have changed";
  if (old.edition < facts.edition || (old.edition < plan_edition && old.attempt > 0))
    return "this release builds another preconditioner";
  if (saved.same_partition) return "";
  if (!preconditioner.independent_of_partition())
    return fmt::format("{} depends on the partition, which has changed", preconditioner.name());
  return a.offers().depends_on_partition
             ? "the operator depends on the partition, which has changed"
             : "";
}

void load_recurrence(const SavedSolve& saved, const std::function<Driver::State()>& state) {
  const auto copy_saved = [&](const std::string& name, std::span<double> numbers) {
    const auto found = saved.record.numbers.find(name);
    if (found == saved.record.numbers.end() || found->second.size() != numbers.size()) return false;
    std::ranges::copy(found->second, numbers.begin());
    return true;
  };
  for (const auto& [name, numbers] : state().numbers) {
    if (!copy_saved(name, numbers)) fail("the saved solve lacks '{}'", name);
  }
  for (const auto& [name, numbers] : state().estimates) {
    if (!copy_saved(name, numbers)) std::ranges::fill(numbers, 0);
  }
  for (const auto& [name, vector] : state().vectors) {
    if (!saved.vectors.contains(name)) fail("the saved solve lacks the vector '{}'", name);
    *vector = saved.vectors.at(name);
  }
}

void save_recurrence(const Driver::State& state, SolveRecord& record, NamedVectors& vectors) {
  for (const auto* list : {&state.numbers, &state.estimates}) {
    for (const auto& [name, numbers] : *list)
      record.numbers[name].assign(numbers.begin(), numbers.end());
  }
  for (const auto& [name, vector] : state.vectors) {
    if (std::ranges::count(drivers_names, name) > 0)
      fail("{} has a vector '{}' in its state, but checkpoints need that name",
           record.result.method, name);
    vectors.emplace_back(name, vector);
  }
}

}  // namespace milpa::detail
