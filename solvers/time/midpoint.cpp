// The implicit midpoint rule, which keeps the energy of linear equations in u'' (Hairer, Lubich and
// Wanner, "Geometric Numerical Integration", 2006, IV.2). With w = (u0 + u1) / 2 and v = u':
//     R(t + h / 2, w, (w - u0) / (h / 2), (w - u0 - v0 h / 2) / (h / 2)^2) = 0,
//     v1 = 2 (u1 - u0) / h - v0.
//
// The last formula would hand a wrong v0 on for ever, with alternating signs. So a prescribed entry
// gets v1 = (u1 - u0) / h. Accelerations and algebraic unknowns would alternate likewise. They are
// known in the middle of each step, and are extrapolated from there. A first step has no earlier
// middle, so it solves once more, for a middle that lies at its end.
#include <cmath>

#include <milpa/solvers/time/methods.hpp>

namespace milpa::detail {
namespace {

// The one nearer to zero, or zero if their signs differ.
double minmod(double a, double b) { return a * b > 0 ? (std::abs(a) < std::abs(b) ? a : b) : 0; }

}  // namespace

SolveResult TimeMethods::midpoint(double h, double end, const Supports& supports) {
  const DistributedVector first = next_.u;
  DistributedVector jump = first;
  equations_.prepare(end, jump);
  jump -= first;
  // Of their slope over v0.
  const DistributedVector excess = jump / h - supports.prescribed_part(next_.rate);

  const DistributedVector rest = (-2 / h * next_.rate).add(-1 / h, excess);
  Stage stage{end - h / 2, &first, 2 / h, 4 / (h * h), &rest};
  stage.prepare = [&](DistributedVector& w) {  // it is u1 that has the boundary values
    equations_.prepare(end, w);
    w.add(-0.5, jump);
  };
  (trial_ = first).add(h / 2, slope_);
  SolveResult result = solve(stage, first, 0);
  if (!result.converged()) return result;

  const TimeState middle = stages_.motion();
  next_.time = end;
  next_.u = 2 * middle.u - first;
  next_.rate = 2 * middle.rate - next_.rate - excess;
  if (method_ == Method::first_midpoint) {
    add_solve(result, solve_at_end(h, middle));
  } else {
    extrapolate(middle);
  }
  equations_.prepare(end, next_.u);
  return result;
}

SolveResult TimeMethods::solve_at_end(double h, const TimeState& middle) {
  const DistributedVector rest = -2 / h * middle.rate;
  trial_ = next_.u;
  for (const Local i : algebraic_entries()) trial_[i] = middle.u[i];
  SolveResult result = solve({next_.time, &middle.u, 2 / h, 4 / (h * h), &rest}, middle.u, 1);

  const TimeState& last = stages_.motion();
  Sample& sample = next_sample_.emplace(Sample{middle, middle.time + h / 4});
  next_.acceleration = last.acceleration;
  for (const Local i : algebraic_entries()) {
    next_.u[i] = last.u[i];
    next_.rate[i] = sample.state.rate[i] = last.rate[i];
  }
  return result;
}

void TimeMethods::extrapolate(const TimeState& middle) {
  Sample& sample = next_sample_.value();
  const double span = middle.time - sample.state.time;
  const double ahead = next_.time - middle.time;
  const double rate_time = middle.time - span / 2;
  // After a first step, a shorter one may bring the two difference quotients to one time.
  const double between_rates = std::max(rate_time - sample.rate_time, span / 4);
  next_.acceleration =
      middle.acceleration + ahead / span * (middle.acceleration - sample.state.acceleration);

  for (const Local i : algebraic_entries()) {
    const double slope = (middle.u[i] - sample.state.u[i]) / span;
    const double older = std::exchange(sample.state.rate[i], slope);
    // So that it does not overshoot a jump.
    next_.u[i] = middle.u[i] + ahead * minmod(slope, 2 * older);
    next_.rate[i] = slope + (slope - older) * (next_.time - rate_time) / between_rates;
  }
  sample.state.time = middle.time;
  sample.state.u = middle.u;
  sample.state.acceleration = middle.acceleration;
  sample.rate_time = rate_time;
}

}  // namespace milpa::detail
