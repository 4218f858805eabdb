#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/accuracy.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>

namespace milpa::detail {
namespace {

constexpr int most_fruitless_checks = 3;
// Long rows, and iterates that were once far larger than the solution, can hold the backward error
// this high.
constexpr double highest_floor = 64 * rounding_floor;
// An error beyond this gets a warning.
constexpr double few_digits = 1e-4;
constexpr double most_accepted_error = 0.02;    // beyond this, not even two digits are right
constexpr double most_accepted_residual = 0.5;  // beyond this, x does little better than zero

// On a singular system with no solution, x grows until all of the residual is rounding. But then
// the error is of the size of x, and the residual of the size of b.
bool means_something(const Accuracy& accuracy, double tol) {
  if (accuracy.residual <= tol) return true;
  return accuracy.error
             ? *accuracy.error <= most_accepted_error && accuracy.residual <= most_accepted_residual
             : accuracy.residual <= few_digits;
}

}  // namespace

Verdict judge(const Accuracy& accuracy, bool drifted, SolveRecord& record) {
  const double tol = record.options.tol;
  if (accuracy.worst() <= tol) return Verdict::converged;

  const bool on_floor = accuracy.backward_error <= rounding_floor;
  const bool progress = record.best_verified == 0 || accuracy.worst() < 0.5 * record.best_verified;
  if (progress) record.best_verified = accuracy.worst();
  record.stalls = progress ? 0 : record.stalls + (drifted || on_floor ? 1 : 0);

  const bool settled = on_floor && (accuracy.error.value_or(0) <= tol || record.stalls > 0);
  if (settled || record.stalls >= most_fruitless_checks) {
    const bool stable = accuracy.backward_error <= std::max(tol, highest_floor);
    return stable && means_something(accuracy, tol) ? Verdict::converged : Verdict::out_of_reach;
  }
  return drifted && !on_floor ? Verdict::restart : Verdict::go_on;
}

void explain_acceptance(const Accuracy& accuracy, double tol, SolveResult& result) {
  if (accuracy.worst() <= tol) return;
  result.notes.push_back(fmt::format(
      "rounding allows no more than this: a relative residual of {:.2g}, a backward error of "
      "{:.2g}{}",
      accuracy.residual, accuracy.backward_error,
      accuracy.error ? fmt::format(", and an estimated error of {:.2g}", *accuracy.error) : ""));
  const double error = accuracy.error.value_or(0);
  if (error <= std::max(few_digits, tol)) return;
  const auto digits = static_cast<int>(-std::log10(std::min(error, 1.0)));
  result.warnings.push_back(fmt::format(
      "the matrix is singular or nearly so: the estimated error is {:.1g}, so {} of the solution "
      "can be trusted",
      error,
      digits == 0 ? "no digit" : fmt::format("only {} digit{}", digits, digits == 1 ? "" : "s")));
}

}  // namespace milpa::detail
