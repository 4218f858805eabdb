// A forecast. If the residual fell from `before` to `now` in the last `half` iterations, it takes
//     half ln(target / now) / ln(now / before)
// more at that rate. For CG there is also the bound from the condition number kappa (Saad,
// "Iterative Methods for Sparse Linear Systems", 2003), for which the method's amplification stands
// in.
#include <algorithm>
#include <cmath>
#include <limits>

#include <milpa/solvers/iteration/forecast.hpp>

namespace milpa::detail {

double iterations_to_go(const SolveRecord& record, bool conjugate_gradients) {
  const std::vector<double>& history = record.result.history;
  const int done = record.result.iterations - record.attempt_start;
  const double target = std::max(record.options.tol * record.tightening, 1e-16 * history.back());

  // The second half of the attempt gives the rate. Residuals jump about, so each end is the least
  // of a few.
  const int half = done / 2;
  const int few = std::max(half / 4, 1);
  const double before = *std::min_element(history.end() - half - few, history.end() - half);
  const double now = *std::min_element(history.end() - few, history.end());
  const double by_rate = now < before ? half * std::log(target / now) / std::log(now / before)
                                      : std::numeric_limits<double>::infinity();
  if (!conjugate_gradients) return by_rate;

  // CG's residual may rise for long while its error falls. In all it takes about sqrt(kappa) ln(2 /
  // tol) / 2 steps.
  const double in_all =
      std::sqrt(record.amplification) * std::log(2 / std::max(record.options.tol, 1e-16)) / 2;
  return in_all > done ? std::min(by_rate, in_all - done) : std::min<double>(by_rate, done);
}

}  // namespace milpa::detail
