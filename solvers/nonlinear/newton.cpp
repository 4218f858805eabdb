// Newton's method: x -= J^-1 F(x).
//
// |F| is a poor judge of a step. When a beam turns, the first steps stretch it, and |F| rises a
// thousandfold on the way to quick convergence. So full steps go on while they shrink, watched from
// the best iterate so far (Chamberlain, Powell, Lemarechal and Pedersen, Math. Programming Study
// 16, 1982). If they do not, the method goes back there and damps each step by lambda, until
//     |J^-1 F(x - lambda step)| < (1 - lambda / 4) |step|,
// which no scaling of the equations changes (Deuflhard, "Newton Methods for Nonlinear Problems",
// 2004).
#include <cmath>
#include <limits>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>
#include <milpa/solvers/newton.hpp>
#include <milpa/solvers/nonlinear/corrections.hpp>

namespace milpa {

namespace {

constexpr int longest_watch = 8;     // full steps that may pass without a better residual
constexpr int most_strikes = 2;      // of them, those that are not half the step before the last
constexpr double wild_growth = 1e8;  // of the residual, after which a full step is not followed up
constexpr double least_damping = 1e-8;
// Looser ones would cost more steps than they save iterations.
constexpr double loosest_solve = 1e-3;
// Against x; if such a step does not shrink, it is F's own rounding.
constexpr double small_step = 1e-6;
// A smooth start may well have the larger |F|, but not by this factor.
constexpr int worse_start = 100;
// Against the step before; near a solution, steps shrink much faster.
constexpr double stagnant_step = 0.9;

class Newton final : public detail::NewtonRun {
 public:
  Newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options,
         detail::Corrections& corrections)
      : f_(f), x_(x), options_(options), r_(x.map()), start_(x), corrections_(corrections) {}

  NewtonResult start() {
    if (!begin())
      return end(Status::bad_parameter, "the residual of the first guess is not finite");
    return iterate();
  }

  NewtonResult resume(const detail::NewtonState& saved) {
    x_ = saved.vector("x");
    r_ = saved.vector("r");
    start_ = saved.vector("start");
    if (saved.find("best_x") != nullptr)
      best_ = Iterate{saved.vector("best_x"), saved.vector("best_r"), saved.vector("best_step"),
                      saved.vector("best_row_sizes")};
    result.history = saved.list("history", 1);
    first_iteration = result.iterations = detail::count(result.history) - 1;
    lengths_ = saved.list("lengths", 0);
    const std::vector<double>& steps = saved.list("steps", 5);
    contraction_ = steps[0];
    watched_ = static_cast<int>(steps[1]);
    strikes_ = static_cast<int>(steps[2]);
    if (steps[3] > 0) damping_ = steps[3];
    converged_ = steps[4] > 0 && steps[4] <= options_.tol;
    corrections_.restore(saved, f_);
    return iterate();
  }

  detail::NewtonState state() const override {
    const double reached =
        converged_ ? std::max(options_.tol, std::numeric_limits<double>::min()) : 0;
    detail::NewtonState now{{{"x", &x_}, {"r", &r_}, {"start", &start_}},
                            {{"history", result.history},
                             {"lengths", lengths_},
                             {"steps",
                              {contraction_, static_cast<double>(watched_),
                               static_cast<double>(strikes_), damping_.value_or(0), reached}}}};
    if (best_ && watched_ > 0)
      now.vectors.insert(now.vectors.end(), {{"best_x", &best_->x},
                                             {"best_r", &best_->r},
                                             {"best_step", &best_->step},
                                             {"best_row_sizes", &best_->row_sizes}});
    corrections_.save(now);
    return now;
  }

  const DistributedVector& x() const override { return x_; }

 private:
  NewtonResult iterate() {
    while (!converged_) {
      notify(options_);
      if (told_to_stop) return end(Status::stopped, "a monitor stopped it");
      if (result.iterations >= options_.max_iter) {
        const std::string why =
            fmt::format("|F| is still {:.2g} after {} steps", norm(r_), result.iterations);
        if (best_ && std::exchange(watched_, 0) > 0)
          std::tie(x_, r_) = std::tie(best_->x, best_->r);
        return end(Status::max_iterations, why);
      }

      std::optional<DistributedVector> step = next_step();
      if (converged_) break;
      if (!damping_ && watched_ > 0 && (!step || !keeps_shrinking(norm(*step)))) {
        if (corrections_.had_better_fail()) return end(Status::breakdown, "its steps grow");
        step = go_back();
      }
      if (!step) return linear_failure();
      if (!take(*step))
        return end(
            Status::breakdown,
            fmt::format(
                "no step brings x nearer to a solution from |F| = {:.2g}; start nearer to it",
                norm(r_)));
    }
    return end(Status::converged, "");
  }

  struct Iterate {
    DistributedVector x, r, step, row_sizes;
  };

  NewtonResult end(Status status, std::string message) {
    result.linear_iterations = corrections_.iterations;
    return end_with(status, std::move(message), options_);
  }

  NewtonResult linear_failure() {
    if (corrections_.last.converged())
      return end(Status::breakdown,
                 "the linear solves stop before they help; tighten their tolerance");
    return end(corrections_.last.status, "a linear solve failed: " + corrections_.last.message);
  }

  void count_step() {
    ++result.iterations;
    result.history.push_back(norm(r_));
  }

  bool begin() {
    f_.prepare(x_);
    DistributedVector guess = start_;
    start_ = x_;
    const bool moved = norm(DistributedVector(x_).add(-1, guess)) > 0;
    if (moved && f_.takes_unprepared_guess() && options_.max_iter > 0 &&
        spread_boundary_values(guess))
      return true;
    r_ = f_.residual(x_ = start_);
    result.iterations = 0;
    result.history = {norm(r_)};
    converged_ = result.history[0] <= options_.absolute_tol;
    return std::isfinite(result.history[0]);
  }

  // New boundary values alone would distort the cells next to them, or turn them inside out. So the
  // first steps solve
  //     F(guess) + J(guess) (jump - step) = 0,
  // as far as F stays finite. J jump is a difference quotient, since J itself has lost the
  // boundary's columns.
  bool spread_boundary_values(DistributedVector guess) {
    constexpr double nudge = 0x1p-22;
    for (double share = 0; share < 1;) {
      f_.prepare(x_ = guess);
      DistributedVector jump = x_;
      jump.add(-1, guess);
      const DistributedVector here = f_.residual(guess);
      DistributedVector r = f_.residual(DistributedVector(guess).add(nudge, jump));
      (r.add(-1, here) *= 1 / nudge).add(1, here);
      if (!std::isfinite(norm(r)) || result.iterations >= options_.max_iter || !linearize(guess))
        return false;
      const std::optional<DistributedVector> step =
          corrections_.solve(r, loosest_solve * loosest_solve);
      if (!step) return false;
      if (result.history.empty()) result.history.push_back(norm(r));

      jump.add(-1, *step);
      for (share = 1; share >= least_damping; share /= 2) {
        (x_ = guess).add(share, jump);
        if (share == 1) f_.prepare(x_);  // to the bit
        r_ = f_.residual(x_);
        if (std::isfinite(norm(r_))) break;
      }
      if (share < least_damping) return false;
      count_step();
      guess = x_;
    }
    // Where the equations are far from linear, this can be a worse start than the boundary values
    // alone.
    const double plain = norm(f_.residual(start_));
    return !(norm(r_) > worse_start * plain);
  }

  // A derivative that is not finite is the user's to hear of, unless x was the method's own gamble.
  bool linearize(const DistributedVector& x) {
    try {
      corrections_.linearize(f_, x);
      return true;
    } catch (const InputError&) {
      return false;
    }
  }

  // Each equation against the size of its terms. A solution near zero is measured by the guess.
  double backward_error() const {
    DistributedVector sizes(x_.map());
    const double share = norm(x_) < small_step * norm(start_) ? 1 : 0;
    for (Local i = 0; i < sizes.size(); ++i)
      sizes[i] = std::max(std::abs(x_[i]), share * std::abs(start_[i]));
    return corrections_.jacobian().backward_error(sizes, r_);
  }

  // The residual with each row scaled to size one.
  static double evenly(const DistributedVector& r, const DistributedVector& row_sizes) {
    DistributedVector scaled(r.map());
    for (Local i = 0; i < r.size(); ++i) scaled[i] = row_sizes[i] > 0 ? r[i] / row_sizes[i] : 0;
    return norm(scaled);
  }

  // The linear solve need be no more exact than the step itself, whose error is about the square of
  // the last contraction (Eisenstat and Walker, SIAM J. Sci. Comput. 17, 1996).
  std::optional<DistributedVector> next_step() {
    if (watched_ == 0) {
      corrections_.linearize(f_, x_);
    } else if (!linearize(x_)) {
      return std::nullopt;
    }
    converged_ = backward_error() <= detail::rounding_floor;
    if (converged_) return std::nullopt;
    return corrections_.solve(r_, std::min(loosest_solve, contraction_ * contraction_));
  }

  bool keeps_shrinking(double size) {
    if (lengths_.size() >= 2 && size > 0.5 * lengths_.end()[-2]) ++strikes_;
    return watched_ <= longest_watch && strikes_ < most_strikes;
  }

  DistributedVector go_back() {
    const Iterate& best = best_.value();
    x_ = best.x;
    r_ = best.r;
    corrections_.linearize(f_, x_);
    corrections_.start_afresh();
    lengths_.clear();
    watched_ = 0;
    damping_ = 0.5;
    return best.step;
  }

  bool take(const DistributedVector& step) {
    const DistributedVector row_sizes = corrections_.jacobian().row_sizes();
    const double length = norm(step);
    const double before = evenly(r_, row_sizes);
    const double scale = std::max(norm(x_), norm(start_));
    const bool only_rounding = !lengths_.empty() && length > stagnant_step * lengths_.back() &&
                               length <= small_step * norm(x_);
    if (only_rounding) return converged_ = true;

    if (length <= small_step * norm(x_)) damping_.reset();
    if (!damping_ && !take_in_full(step, row_sizes)) return take(go_back());
    const bool full = !damping_ || *damping_ == 1;
    if (damping_ && !take_damped(step)) return false;
    lengths_.push_back(length);
    count_step();

    contraction_ = before > 0 ? evenly(r_, row_sizes) / before : 0;
    const double size = result.history.back();
    const bool small_error = full && length * contraction_ <= options_.tol * scale;
    converged_ =
        size <= options_.absolute_tol || (small_error && size <= options_.tol * result.history[0] &&
                                          backward_error() <= options_.tol);
    return true;
  }

  bool take_in_full(const DistributedVector& step, const DistributedVector& row_sizes) {
    if (watched_ == 0) best_ = Iterate{x_, r_, step, row_sizes};
    r_ = f_.residual(x_.add(-1, step));
    const Iterate& best = best_.value();
    const double growth = evenly(r_, best.row_sizes) / evenly(best.r, best.row_sizes);
    watched_ = growth < 1 ? 0 : watched_ + 1;
    if (watched_ == 0) strikes_ = 0;
    return growth < wild_growth;
  }

  bool take_damped(const DistributedVector& step) {
    const double length = norm(step);
    for (double lambda = damping_.value(); lambda >= least_damping;) {
      DistributedVector trial = x_;
      const DistributedVector r = f_.residual(trial.add(-lambda, step));
      // What is not linear in F's change, as a correction: J^-1 F(trial) is this plus (1 - lambda)
      // step.
      DistributedVector bend = r;
      bend.add(lambda - 1, r_);
      std::optional<DistributedVector> rest =
          std::isfinite(norm(bend)) ? corrections_.solve(bend, 10 * loosest_solve) : std::nullopt;
      // If F were quadratic, this would be the best damping.
      const double best = rest ? lambda * lambda * length / (2 * norm(*rest)) : lambda / 2;
      if (rest && norm(rest->add(1 - lambda, step)) <= (1 - lambda / 4) * length) {
        x_ = trial;
        r_ = r;
        damping_ = std::min(1.0, std::max(2 * lambda, best));
        return true;
      }
      lambda = std::clamp(best, lambda / 10, lambda / 2);
    }
    return false;
  }

  NonlinearOperator& f_;
  DistributedVector& x_;
  const NewtonOptions& options_;
  DistributedVector r_, start_;
  detail::Corrections& corrections_;
  bool converged_ = false;
  double contraction_ = 1;       // of the residual, in the last step
  std::vector<double> lengths_;  // of the steps

  std::optional<Iterate> best_;
  int watched_ = 0, strikes_ = 0;  // since `best_`
  std::optional<double> damping_;  // what the next step tries first, once full steps have failed
};

}  // namespace

void NewtonResult::require_converged() const {
  if (!converged()) throw SolveError("Newton's method did not converge: " + message);
}

NewtonResult newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options) {
  detail::Corrections corrections(options);
  return detail::newton_with(f, x, options, corrections);
}

NewtonResult detail::newton_with(NonlinearOperator& f, DistributedVector& x,
                                 const NewtonOptions& options, Corrections& corrections) {
  const SolvingFor solving(f, x);
  if (!options.bounds.empty()) return newton_within_bounds(f, x, options, corrections, nullptr);
  return Newton(f, x, options, corrections).start();
}

NewtonResult detail::resume_newton(NonlinearOperator& f, DistributedVector& x,
                                   const NewtonOptions& options, const NewtonState& saved) {
  const SolvingFor solving(f, x);
  Corrections corrections(options);
  if (options.bounds.empty() == saved.numbers.contains("bounds"))
    fail("Newton's method was saved {} bounds, and must be resumed so",
         options.bounds.empty() ? "with" : "without");
  if (!options.bounds.empty()) return newton_within_bounds(f, x, options, corrections, &saved);
  return Newton(f, x, options, corrections).resume(saved);
}

}  // namespace milpa
