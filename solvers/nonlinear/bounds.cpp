// Equations with bounds. Each bound has a gap s and a force z, and the solution has
//     F(x) = sum of side z,    s >= 0,    z >= 0,    s z = 0.
//
// An active-set step holds the entries whose force would push them past their bound, and is
// Newton's step for the others (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002). It ends
// quickly from a good guess. But a free boundary moves only one layer of nodes in each such step.
// So if the held set does not settle, interior steps follow the path s z = mu d down to a small mu,
// where d is the row's stiffness. They take a predictor and a corrector (Mehrotra, SIAM J. Optim.
// 2, 1992), and their number grows only like the logarithm of the unknowns. Active-set steps then
// finish, so the solution lies exactly on its bounds.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/lifting.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>
#include <milpa/solvers/nonlinear/bounded_system.hpp>

namespace milpa::detail {
namespace {

// Active-set steps that are tried first, and those between two walks through the interior.
constexpr int first_tries = 2, later_tries = 10;
constexpr double start_inside = 0.05;  // of the way that x has come
constexpr double to_the_edge = 0.995;  // of the step that would close a gap, or end a force
// The interior is left once the gaps of the held entries are this small against z / d.
constexpr double settled_gap = 0.02;
constexpr int most_interior_steps = 30;
constexpr double rough_solve = 1e-4, fine_solve = 1e-8;
constexpr double least_share = 1e-6;  // of a step

class WithinBounds final : public NewtonRun {
 public:
  WithinBounds(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options,
               Corrections& corrections)
      : f_(f),
        x_(x),
        options_(options),
        corrections_(corrections),
        system_(f, x.map(), options, corrections),
        r_(x.map()),
        start_(x.map()),
        held_(x.map()),
        forces_{r_, r_} {}

  NewtonResult run(const NewtonState* saved) {
    if (saved != nullptr) {
      restore(*saved);
    } else {
      system_.project(x_);
      start_ = x_;
    }
    r_ = f_.residual(x_);
    if (!std::isfinite(norm(r_)))
      return end(Status::bad_parameter, "the residual of the first guess is not finite");
    for (;; ++result.iterations) {
      system_.linearize(x_);
      const DistributedVector held = sides_to_hold();
      result.history.resize(result.iterations);
      result.history.push_back(norm(unmet(r_, held)));
      if (has_converged(held)) break;
      notify(options_);
      if (told_to_stop) return end(Status::stopped, "a monitor stopped it");
      if (result.iterations >= options_.max_iter) {
        return end(Status::max_iterations, fmt::format("|F| is still {:.2g} after {} steps",
                                                       result.history.back(), result.iterations));
      }
      if (!step(held)) return failure();
    }
    if (system_.is_violated(x_))
      return end(Status::bad_parameter, "a prescribed or tied value lies beyond its bounds");
    return end(Status::converged, "");
  }

  NewtonState state() const override {
    return {{{"x", &x_},
             {"start", &start_},
             {"held", &held_},
             {"lower_force", forces_.data()},
             {"upper_force", &forces_[1]}},
            {{"history", result.history},
             {"bounds",
              {interior_steps_, tries_left_, last_changes_, error_,
               static_cast<double>(corrections_.iterations)}}}};
  }
  const DistributedVector& x() const override { return x_; }

 private:
  void restore(const NewtonState& saved) {
    x_ = saved.vector("x");
    start_ = saved.vector("start");
    held_ = saved.vector("held");
    forces_ = {saved.vector("lower_force"), saved.vector("upper_force")};
    result.history = saved.list("history", 1);
    first_iteration = result.iterations = count(result.history) - 1;
    const std::vector<double>& numbers = saved.list("bounds", 5);
    std::tie(interior_steps_, tries_left_, last_changes_, error_) =
        std::tie(numbers[0], numbers[1], numbers[2], numbers[3]);
    corrections_.iterations = static_cast<int>(numbers[4]);
  }

  NewtonResult end(Status status, std::string message) {
    if (result.history.empty()) result.history.push_back(norm(r_));
    result.linear_iterations = corrections_.iterations;
    return end_with(status, std::move(message), options_);
  }
  NewtonResult failure() {
    const SolveResult& last = corrections_.last;
    return last.converged() ? end(Status::breakdown, "no step within the bounds lowers |F|")
                            : end(last.status, "a linear solve failed: " + last.message);
  }

  double& force(const Limit& limit) { return forces_[limit.side > 0 ? 0 : 1][limit.entry]; }
  template <class Term>
  double sum_over_limits(const Term& term) const {
    DistributedVector terms(x_.map());
    for (const Limit& limit : system_.limits()) terms[limit.entry] += term(limit);
    return dot(terms, DistributedVector(x_.map(), 1));
  }

  // The side of the bound at which each entry is to be held, or 0.
  DistributedVector sides_to_hold() {
    DistributedVector held(x_.map());
    for (const Limit& limit : system_.limits()) {
      const double pushes = interior_steps_ > 0 ? force(limit) : limit.side * r_[limit.entry];
      if (pushes > system_.stiffness(limit.entry) * limit.gap(x_)) held[limit.entry] = limit.side;
    }
    return held;
  }

  // F, but for a held entry the force that would close its gap.
  DistributedVector unmet(DistributedVector r, const DistributedVector& held) const {
    for (const Limit& limit : system_.limits()) {
      if (held[limit.entry] == limit.side)
        r[limit.entry] = limit.side * system_.stiffness(limit.entry) * limit.gap(x_);
    }
    return r;
  }

  bool has_converged(const DistributedVector& held) const {
    if (interior_steps_ > 0) return false;
    const double size = result.history.back();
    DistributedVector sizes = x_;
    for (Local i = 0; i < sizes.size(); ++i) sizes[i] = std::abs(sizes[i]);
    const double backward =
        TermSizes(system_.derivative(), sizes, nullptr).backward_error(unmet(r_, held));
    return size <= options_.absolute_tol || backward <= rounding_floor ||
           (backward <= options_.tol && size <= options_.tol * result.history[0] &&
            error_ <= options_.tol * std::max(norm(x_), norm(start_)));
  }

  bool step(const DistributedVector& held) {
    if (interior_steps_ > 0 && !leaves_interior(held)) return interior_step();
    const DistributedVector change = held - held_;
    const double changes = dot(change, change);
    const bool settles = changes <= std::exchange(last_changes_, changes) / 3;
    if (interior_steps_ > 0) {
      interior_steps_ = 0;
      tries_left_ = later_tries;
    } else if (--tries_left_ < 0 && !settles) {
      enter_interior();
      return interior_step();
    }
    // A body that only its bounds hold has no step while none of them is active.
    if (active_set_step(held, changes == 0 && result.iterations > 0)) return true;
    if (result.iterations > 0) return false;
    enter_interior();
    return interior_step();
  }

  // Takes the longest share of a step at which F is finite and `serves`.
  double advance(const DistributedVector& step, double share, const std::function<bool()>& serves) {
    const DistributedVector before = x_;
    const DistributedVector r_before = r_;
    for (; share >= least_share; share /= 2) {
      (x_ = before).add(share, step);
      for (const Limit& limit : system_.limits()) {  // to the bit
        if (share == 1 && interior_steps_ == 0 && held_[limit.entry] == limit.side)
          x_[limit.entry] = limit.value;
      }
      system_.project(x_);
      r_ = f_.residual(x_);
      if (std::isfinite(norm(r_)) && serves()) return share;
    }
    x_ = before;
    r_ = r_before;
    return 0;
  }

  bool active_set_step(const DistributedVector& held, bool is_settled) {
    DistributedVector diagonal(x_.map());
    DistributedVector step(x_.map());
    for (const Limit& limit : system_.limits()) {
      if (held[limit.entry] != limit.side) continue;
      diagonal[limit.entry] = HUGE_VAL;
      step[limit.entry] = limit.value - x_[limit.entry];
    }
    system_.stiffen(diagonal);
    const std::optional<DistributedVector> rest =
        system_.solve(r_ + system_.derivative() * step, is_settled ? fine_solve : rough_solve);
    if (!rest || (result.iterations == 0 && !corrections_.jacobian().op().null_space().empty()))
      return false;
    step -= *rest;
    held_ = held;

    // While the held set changes, |F| may rise on the way to the solution.
    const double before = result.history.back();
    double after = before;
    const bool is_rounding = norm(step) <= std::sqrt(rounding_floor) * norm(x_);
    const double share = advance(step, 1, [&] {
      after = norm(unmet(r_, sides_to_hold()));
      return !is_settled || is_rounding || after < before || norm(sides_to_hold() - held) > 0;
    });
    error_ = norm(step) * (share == 1 && is_settled ? std::min(after / before, 1.0) : 1);
    return share > 0;
  }

  // The first forces are those that F asks for on average.
  void enter_interior() {
    const DistributedVector way = x_ - start_;
    double length = largest_magnitude(x_.map().comm(), way.data(), way.size());
    const double limits = sum_over_limits([](const Limit& /*limit*/) { return 1.0; });
    const auto mean_push = [&] {
      return sum_over_limits([&](const Limit& limit) {
               return std::abs(r_[limit.entry]) / system_.stiffness(limit.entry);
             }) /
             limits;
    };
    if (length == 0)
      length = std::max(sum_over_limits([&](const Limit& limit) { return limit.gap(x_); }) / limits,
                        mean_push() / start_inside);

    DistributedVector widths(x_.map(), HUGE_VAL);
    if (options_.bounds.lower && options_.bounds.upper)
      widths = *options_.bounds.upper - *options_.bounds.lower;
    DistributedVector inwards(x_.map());
    for (const Limit& limit : system_.limits()) {
      const double wanted = std::min(start_inside * length, widths[limit.entry] / 4);
      inwards[limit.entry] += limit.side * std::max(wanted - limit.gap(x_), 0.0);
    }
    interior_steps_ = 1;
    advance(inwards, 1, [] { return true; });
    system_.linearize(x_);
    const double mu = std::max(mean_push(), rounding_floor * length) * start_inside * length;
    for (const Limit& limit : system_.limits())
      force(limit) = limit.gap(x_) > 0 ? mu * system_.stiffness(limit.entry) / limit.gap(x_) : 0;
  }

  bool leaves_interior(const DistributedVector& held) {
    const auto over_held = [&](const auto& term) {
      return sum_over_limits(
          [&](const Limit& limit) { return held[limit.entry] == limit.side ? term(limit) : 0; });
    };
    const double gaps = over_held([&](const Limit& limit) { return limit.gap(x_); });
    const double pushes = over_held(
        [&](const Limit& limit) { return force(limit) / system_.stiffness(limit.entry); });
    return gaps < settled_gap * pushes || interior_steps_ > most_interior_steps ||
           error_ <= std::sqrt(options_.tol) * norm(x_);
  }

  // Newton's step for s z = target, with the change of z put in terms of that of x:
  //     (J + sum of z / s) dx = -F + sum of side target / s,    dz = (target - z ds) / s - z.
  // An entry whose two bounds are equal has no gap, and is held.
  bool interior_step() {
    const std::vector<Limit>& limits = system_.limits();
    DistributedVector diagonal(x_.map());
    for (const Limit& limit : limits)
      diagonal[limit.entry] += limit.gap(x_) > 0 ? force(limit) / limit.gap(x_) : HUGE_VAL;
    system_.stiffen(diagonal);

    std::vector<double> targets(limits.size(), 0.0);
    std::vector<double> dz(limits.size(), 0.0);
    DistributedVector dx(x_.map());
    const auto ds = [&](const Limit& limit) { return limit.side * dx[limit.entry]; };
    const auto number = [&](const Limit& limit) { return &limit - limits.data(); };
    // Returns the share of the step at which a gap or a force would vanish.
    const auto find_step = [&]() -> std::optional<double> {
      DistributedVector b = -r_;
      for (const Limit& limit : limits) {
        if (limit.gap(x_) > 0)
          b[limit.entry] += limit.side * targets[number(limit)] / limit.gap(x_);
      }
      const std::optional<DistributedVector> solved = system_.solve(b, rough_solve);
      if (!solved) return std::nullopt;
      dx = *solved;
      double most = 0;
      for (const Limit& limit : limits) {
        if (!(limit.gap(x_) > 0)) continue;
        const double z = force(limit);
        dz[number(limit)] = (targets[number(limit)] - z * ds(limit)) / limit.gap(x_) - z;
        most = std::max({most, -ds(limit) / limit.gap(x_), -dz[number(limit)] / z});
      }
      return 1 / x_.map().comm().max(most);
    };
    const auto mu_after = [&](double share) {
      return sum_over_limits([&](const Limit& limit) {
        return (limit.gap(x_) + share * ds(limit)) * (force(limit) + share * dz[number(limit)]) /
               system_.stiffness(limit.entry);
      });
    };

    std::optional<double> room = find_step();
    if (!room) return false;
    const double reach = std::min(*room, 1.0);
    const double mu = mu_after(0) * std::pow(mu_after(reach) / mu_after(0), 3) /
                      sum_over_limits([](const Limit& /*limit*/) { return 1.0; });
    for (const Limit& limit : limits) {
      targets[number(limit)] =
          mu * system_.stiffness(limit.entry) - reach * ds(limit) * dz[number(limit)];
    }
    room = find_step();
    if (!room) return false;

    const double share = advance(dx, std::min(to_the_edge * *room, 1.0), [] { return true; });
    for (const Limit& limit : limits) force(limit) += share * dz[number(limit)];
    error_ = norm(dx);
    ++interior_steps_;
    return share > 0;
  }

  NonlinearOperator& f_;
  DistributedVector& x_;
  const NewtonOptions& options_;
  Corrections& corrections_;
  BoundedSystem system_;
  DistributedVector r_, start_, held_;       // the last of these as in the last active-set step
  std::array<DistributedVector, 2> forces_;  // of the lower and the upper bounds, in the interior
  double interior_steps_ = 0;                // 0 outside it
  double tries_left_ = first_tries, last_changes_ = 0;
  double error_ = HUGE_VAL;  // of x, as the last step suggests
};

class AffineEquations final : public NonlinearOperator {
 public:
  AffineEquations(const Matrix& a, const DistributedVector& b)
      : a_(a), b_(lifted_if_marked(a, b).value_or(b)), prescribed_(a.map()) {
    // The constrained rows say D C x = D C g, and no other row has those columns.
    const auto elimination = a.offers().elimination;
    if (elimination && elimination->constraints->has_terms())
      fail("solve with bounds takes only Dirichlet conditions; for ties, use newton");
    if (elimination) fixed_ = elimination->constraints->entries();
    const DistributedVector diagonal = a.diagonal();
    for (const Local i : fixed_) prescribed_[i] = b_[i] / diagonal[i];
  }

  void prepare(DistributedVector& x) override {
    for (const Local i : fixed_) x[i] = prescribed_[i];
  }
  DistributedVector residual(const DistributedVector& x) override {
    DistributedVector r = a_ * x - b_;
    for (const Local i : fixed_) r[i] = 0;
    return r;
  }
  const Matrix& jacobian(const DistributedVector& /*x*/) override { return a_; }

 private:
  const Matrix& a_;
  DistributedVector b_, prescribed_;
  std::vector<Local> fixed_;
};

}  // namespace

NewtonResult newton_within_bounds(NonlinearOperator& f, DistributedVector& x,
                                  const NewtonOptions& options, Corrections& corrections,
                                  const NewtonState* saved) {
  return WithinBounds(f, x, options, corrections).run(saved);
}

SolveResult solve_within(const Matrix& a, const DistributedVector& b, DistributedVector& x,
                         const Bounds& bounds, const SolverOptions& options) {
  if (bounds.empty()) return solve(a, b, x, options);
  require_same_layout(a.map(), b.map(), "the matrix and the right-hand side");
  require_same_layout(a.map(), x.map(), "the matrix and the solution");
  AffineEquations equations(a, b);
  constexpr int most_steps = 100;
  const NewtonOptions steps{
      .tol = options.tol, .max_iter = most_steps, .linear = options, .bounds = bounds};
  Corrections corrections(steps);
  const NewtonResult newton = newton_with(equations, x, steps, corrections);

  SolveResult result = corrections.last;
  result.status = newton.status;
  result.message = newton.message;
  result.iterations = newton.linear_iterations;
  result.setup_seconds = corrections.setup_seconds;
  result.relative_residual = newton.history[0] > 0 ? newton.history.back() / newton.history[0] : 0;
  result.notes.push_back(fmt::format("the bounds took {} steps", newton.iterations));
  return result;
}

}  // namespace milpa::detail
