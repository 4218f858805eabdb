// Pseudo-arclength continuation (Keller, in "Applications of Bifurcation Theory", 1977). From a
// point y0 = (x, p) with the unit tangent t, the next solves
//     F(y) = 0,    <t, y - y0> = s.
// Newton's method for that needs only the Jacobian J of F by x: with J a = F and J v = -dF/dp,
//     dx = v dp - a,    and the second equation gives dp.
// The new tangent is (v, 1), scaled. At a fold its last entry changes sign, and the secant method
// finds the s at which it is zero.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/continuation.hpp>
#include <milpa/solvers/nonlinear/corrections.hpp>
#include <milpa/solvers/time/stepper_state.hpp>

namespace milpa {
namespace {

constexpr double parameter_nudge = 6e-6;  // the cube root of the precision
constexpr int most_corrections = 8, quick_corrections = 4;
// Of the angle between two tangents. A sharper turn may have jumped to another path.
constexpr double least_cosine = 0.9, straight_cosine = 0.985;
constexpr double shortest_arc = 1e-6;  // of the first step
// Of the tangent's last entry at a fold. The parameter's error is about its square.
constexpr double level_enough = 1e-5;
constexpr int most_secants = 12;
constexpr double path_solve = 1e-7;

}  // namespace

namespace detail {
struct PathPoint {
  DistributedVector x;
  double p = 0;

  PathPoint& add(double factor, const PathPoint& other) {
    x.add(factor, other.x);
    p += factor * other.p;
    return *this;
  }
};
}  // namespace detail

using detail::PathPoint;

struct Continuation::Data {
  NonlinearOperator& f;
  DistributedVector& x;
  double& parameter;
  const ContinuationOptions options;
  detail::Corrections corrections{options.newton};
  NewtonResult result = {};

  // What a checkpoint holds.
  PathPoint tangent{DistributedVector(x.map())};
  double unit = 0;  // of x, against the parameter; 0 before the first point
  double length = std::abs(options.step), steps = 0, at_fold = 0, finished = 0;

  struct Reached {
    PathPoint point, tangent;
    double arc;
    int corrections;
  };

  double inner(const PathPoint& a, const PathPoint& b) const {
    return dot(a.x, b.x) / (unit * unit) + a.p * b.p;
  }
  void go_to(const PathPoint& point) {
    parameter = point.p;
    f.prepare(x = point.x);
  }
  PathPoint unit_length(PathPoint v, double sign) const {
    const double scale = std::copysign(1 / std::sqrt(inner(v, v)), sign);
    return {v.x *= scale, v.p * scale};
  }

  // (v, 1) at the present point. Boundary values may follow the parameter too.
  std::optional<PathPoint> direction() {
    const PathPoint here{x, parameter};
    const double nudge = parameter_nudge * std::max(std::abs(parameter), std::abs(options.step));
    DistributedVector by_parameter(x.map());
    DistributedVector of_values(x.map());
    for (const double side : {1.0, -1.0}) {
      go_to({here.x, here.p + side * nudge});
      by_parameter.add(side / (2 * nudge), f.residual(x));
      of_values.add(side / (2 * nudge), x);
    }
    go_to(here);
    if (!std::isfinite(norm(by_parameter))) return std::nullopt;
    corrections.linearize(f, x);
    if (norm(by_parameter) == 0) return PathPoint{of_values, 1};
    const std::optional<DistributedVector> solved = corrections.solve(by_parameter, path_solve);
    return solved ? std::optional(PathPoint{of_values - *solved, 1}) : std::nullopt;
  }

  std::optional<Reached> correct(const PathPoint& from, double arc) {
    go_to(PathPoint(from).add(arc, tangent));
    double before = arc;
    for (int k = 1; k <= most_corrections; ++k) {
      const DistributedVector r = f.residual(x);
      result.history.push_back(norm(r));
      const std::optional<PathPoint> v = std::isfinite(norm(r)) ? direction() : std::nullopt;
      const std::optional<DistributedVector> a =
          !v ? std::nullopt : (norm(r) == 0 ? r : corrections.solve(r, path_solve));
      if (!v || !a) return std::nullopt;
      ++result.iterations;
      const double short_by = arc - inner(tangent, PathPoint{x - *a, parameter}.add(-1, from));
      const PathPoint change = PathPoint{-*a, 0}.add(short_by / inner(tangent, *v), *v);
      go_to(PathPoint{x, parameter}.add(1, change));

      const PathPoint now{x, parameter};
      const double size = std::sqrt(inner(change, change));
      if (!(size < before)) return std::nullopt;
      const double error = k > 1 ? size * size / before : size;
      if (error <= options.newton.tol * std::max(std::sqrt(inner(now, now)), arc) &&
          size <= level_enough * std::max(arc, length))
        return Reached{now, unit_length(*v, inner(tangent, *v)), arc, k};
      before = size;
    }
    return std::nullopt;
  }

  // The point between `from` and `last` at which `measure` changes its sign, by the Illinois rule.
  template <class Measure>
  Reached locate(const PathPoint& from, Reached last, const Measure& measure, double near_enough) {
    double other_arc = 0;
    double at_other = measure(Reached{from, tangent, 0, 0});
    for (int k = 0; k < most_secants && std::abs(measure(last)) > near_enough; ++k) {
      const double here = measure(last);
      const std::optional<Reached> next =
          correct(from, last.arc - here * (last.arc - other_arc) / (here - at_other));
      if (!next) break;
      const bool crosses = measure(*next) * here < 0;
      other_arc = crosses ? last.arc : other_arc;
      at_other = crosses ? here : at_other / 2;
      last = *next;
    }
    return last;
  }

  NewtonResult ended(Status status, std::string message) {
    result.status = status;
    result.message = std::move(message);
    result.linear_iterations = corrections.iterations;
    return result;
  }

  bool begin() {
    result = detail::newton_with(f, x, options.newton, corrections);
    if (!result.converged()) return false;
    const detail::SolvingFor solving(f, x);
    const std::optional<PathPoint> v = direction();
    if (!v) {
      result = ended(Status::breakdown, "the path has no tangent at its first point");
      return false;
    }
    unit = norm(v->x) > 0 ? norm(v->x) : std::max(norm(x), 1.0);
    tangent = unit_length(*v, options.step);
    length /= std::abs(tangent.p);
    return true;
  }

  // The step must pass the end, and the parameter then takes that value exactly.
  bool land(const PathPoint& from, const Reached& past, double end) {
    const double near_enough = level_enough * std::abs(past.point.p - from.p);
    const Reached near = locate(
        from, past, [end](const Reached& at) { return at.point.p - end; }, near_enough);
    go_to({near.point.x, end});
    const NewtonResult last = detail::newton_with(f, x, options.newton, corrections);
    if (last.converged()) tangent = near.tangent;
    return last.converged();
  }

  // Returns whether it has taken a step of the present length.
  bool try_step(const PathPoint& from) {
    std::optional<Reached> next = correct(from, length);
    const double cosine = next ? inner(tangent, next->tangent) : 0;
    if (!next || cosine < least_cosine) return false;
    const bool is_easy = cosine > straight_cosine && next->corrections <= quick_corrections;
    const bool turns = at_fold == 0 && next->tangent.p * tangent.p < 0;
    if (turns)
      next = locate(
          from, *next, [](const Reached& at) { return at.tangent.p; }, level_enough);

    const double end = options.end.value_or(from.p);
    if (end != from.p && (next->point.p - end) * (from.p - end) <= 0) {
      if (!land(from, *next, end)) return false;
      finished = 1;
      at_fold = 0;
      return true;
    }
    go_to(next->point);
    tangent = next->tangent;
    at_fold = turns ? 1 : 0;
    const double longest =
        options.longest_step > 0 ? options.longest_step : 20 * std::abs(options.step);
    length = std::min(is_easy ? 2 * length : length, longest);
    return true;
  }
};

Continuation::Continuation(NonlinearOperator& equations, DistributedVector& x, double& parameter,
                           const ContinuationOptions& options)
    : data_(new Data{equations, x, parameter, options}) {
  if (!std::isnormal(options.step) || !(options.longest_step >= 0))
    detail::fail("a Continuation needs a step that is not zero, and no negative longest_step");
  if (!options.newton.bounds.empty()) detail::fail("a Continuation takes no bounds");
}

Continuation::~Continuation() = default;

NewtonResult Continuation::step() {
  Data& d = *data_;
  if (finished()) detail::fail("the Continuation has reached its end");
  d.result = {};
  d.corrections.iterations = 0;
  if (d.unit == 0 && !d.begin()) return d.result;
  const detail::SolvingFor solving(d.f, d.x);
  const PathPoint from{d.x, d.parameter};
  const double planned = d.length;
  for (; d.length >= shortest_arc * std::abs(d.options.step); d.length /= 2) {
    if (!d.try_step(from)) continue;
    ++d.steps;
    return d.ended(Status::converged, "");
  }
  d.go_to(from);
  d.length = planned;
  return d.ended(Status::breakdown,
                 fmt::format("no step, however short, goes on from the parameter {:g}", from.p));
}

bool Continuation::at_fold() const { return data_->at_fold != 0; }
bool Continuation::finished() const { return data_->finished != 0; }
int Continuation::steps() const { return static_cast<int>(data_->steps); }

detail::StepperState detail::StepperState::of(Continuation& path) {
  Continuation::Data& d = *path.data_;
  return {{{"path_parameter", &d.parameter},
           {"path_slope", &d.tangent.p},
           {"path_unit", &d.unit},
           {"path_length", &d.length},
           {"path_steps", &d.steps},
           {"path_at_fold", &d.at_fold},
           {"path_finished", &d.finished}},
          {{"path_tangent", &d.tangent.x}}};
}

}  // namespace milpa
