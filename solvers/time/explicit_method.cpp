// Explicit Runge-Kutta methods for y' = k(t, y), where M k = -R. A step has the stages
//     y_i = y0 + h (sum over j < i of a_ij k_j),    k_i = k(t + c_i h, y_i),
// and its result is the sum with the last row of a. For equations in u'', y is the pair (u, u').
//
// The step is stable if h lambda lies in the method's region for each eigenvalue of dk/dy. Those
// lie in the left half of a disc, whose radius the power method finds from differences of k.
#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/time/explicit_method.hpp>
#include <milpa/solvers/time/methods.hpp>

namespace milpa::detail {
namespace {

struct ExplicitTableau {
  int stages;
  std::array<std::array<double, 4>, 5> a;
  std::array<double, 4> error;  // against a method of lower order
  int error_order;
  double radius;  // of the largest half disc in its region of stability
};

// The first two are convex sums of Euler's steps (Shu and Osher, J. Comput. Phys. 77, 1988). The
// region of the first misses the imaginary axis, so its radius is for waves with some damping.
constexpr ExplicitTableau ssp2_tableau{2, {{{}, {1}, {0.5, 0.5}}}, {-0.5, 0.5}, 2, 1.4};
constexpr ExplicitTableau ssp3_tableau{3,
                                       {{{}, {1}, {0.25, 0.25}, {1.0 / 6, 1.0 / 6, 2.0 / 3}}},
                                       {-1.0 / 3, -1.0 / 3, 2.0 / 3},
                                       3,
                                       1.73};
constexpr ExplicitTableau rk4_tableau{
    4,
    {{{}, {0.5}, {0, 0.5}, {0, 0, 1}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}}},
    {1.0 / 6, -2.0 / 3, 1.0 / 3, 1.0 / 6},
    3,
    2.61};

const ExplicitTableau& explicit_tableau(TimeMethod method) {
  return method == TimeMethod::ssp2 ? ssp2_tableau
                                    : (method == TimeMethod::ssp3 ? ssp3_tableau : rk4_tableau);
}

// y = first + h (sum of a_j slopes_j), in pieces that stay in the cache.
void combine(const DistributedVector& first, double h, const std::array<double, 4>& a,
             const std::vector<std::vector<DistributedVector>>& slopes, int part,
             DistributedVector& y) {
  constexpr Local piece = 1024;
  double* const out = y.data();
  for (Local begin = 0; begin < y.size(); begin += piece) {
    const Local end = std::min(begin + piece, y.size());
    std::copy(first.data() + begin, first.data() + end, out + begin);
    for (std::size_t j = 0; j < slopes.size(); ++j) {
      if (a[j] == 0) continue;
      for_entries(begin, end, [out, factor = h * a[j], k = slopes[j][part].data()](Local i) {
        out[i] += factor * k[i];
      });
    }
  }
}

constexpr int power_steps = 24, averaged_steps = 8;
constexpr double power_shortfall = 1.15;  // it comes from below
constexpr double power_nudge = 1e-7;
// Of a step, for the differences of boundary values.
constexpr double support_nudge = 1.0 / 64;

}  // namespace

ExplicitMethod::ExplicitMethod(Evolution& equations, DistributedVector& u,
                               const TimeOptions& options)
    : equations_(equations), u_(u), options_(options) {}

int ExplicitMethod::error_order() const { return explicit_tableau(options_.method).error_order; }

void ExplicitMethod::invert_mass(const Matrix& mass, DistributedVector& r) {
  if (std::exchange(mass_revision_, MatrixData::of(mass).revision) != mass_revision_) {
    solver_.reset();
    blocks_ = LocalBlocks::of(scalar_rows(mass), DistributedVector(mass.map(), 1));
    const DistributedVector& sizes = row_sums(mass);
    const bool has_empty_row = std::count(sizes.data(), sizes.data() + sizes.size(), 0.0) > 0;
    if (mass.map().comm().any(has_empty_row) || (blocks_ && blocks_->is_singular())) {
      mass_revision_ = -1;
      fail(
          "an explicit method needs the highest derivative in time in every equation; use an "
          "implicit one");
    }
    if (!blocks_) solver_.emplace(mass, options_.linear);
  }
  if (blocks_) return blocks_->solve(r, r);
  if (!std::isfinite(norm(r))) return;
  BoundaryMarks::drop(r);
  DistributedVector z(r.map());
  const bool has_failed = !solves_.converged();
  if (!has_failed) add_solve(solves_, solver_->solve(r, z));
  r = z;
}

// The prescribed entries get the derivatives of their values, by central differences.
void ExplicitMethod::add_motion_of_supports(TimeState& state, double time_scale) {
  const double nudge = support_nudge * time_scale;
  const auto prepared = [&](double shift, DistributedVector x) {
    equations_.prepare(state.time + shift, x);
    return x;
  };
  const DistributedVector zero(u_.map());
  const DistributedVector later = prepared(nudge, zero);
  const DistributedVector earlier = prepared(-nudge, zero);
  const DistributedVector now = prepared(0, zero);
  state.rate = prepared(0, state.rate).add(-1, now).add(0.5 / nudge, later - earlier);
  if (equations_.time_order() == 2)
    state.acceleration = ((later - now) + (earlier - now)) / (nudge * nudge);
}

ExplicitMethod::Slope ExplicitMethod::slope_at(TimeState& state, double time_scale, bool is_first) {
  const bool has_inertia = equations_.time_order() == 2;
  if (!has_supports_) {
    const DistributedVector rough(u_.map(), [](Index i) { return 2 + noise(i); });
    DistributedVector prepared = rough;
    equations_.prepare(state.time, prepared);
    has_supports_ = norm(prepared -= rough) > 0;
  }
  DistributedVector& highest = has_inertia ? state.acceleration : state.rate;
  if (*has_supports_ || is_first) highest.fill(0);
  if (*has_supports_) add_motion_of_supports(state, time_scale);
  equations_.prepare(state.time, state.u);
  u_ = state.u;
  Slope slope;
  if (has_inertia) slope.push_back(state.rate);
  DistributedVector& k = slope.emplace_back(equations_.residual(state));
  invert_mass(equations_.mass(state), k);
  for (Local i = 0; i < k.size(); ++i) k[i] = highest[i] - k[i];
  return slope;
}

SolveResult ExplicitMethod::step(TimeState& state, double h, double end, DistributedVector* error) {
  const ExplicitTableau& tableau = explicit_tableau(options_.method);
  const DistributedVector first = state.u;
  const std::optional<DistributedVector> first_rate =
      equations_.time_order() == 2 ? std::optional(state.rate) : std::nullopt;
  const auto restore = [&](DistributedVector* u) { *u = first; };
  const std::unique_ptr<DistributedVector, decltype(restore)> restorer(&u_, restore);
  solves_ = {};
  solves_.status = Status::converged;

  std::vector<Slope> slopes;
  slopes.push_back(slope_at(state, h, true));
  for (int i = 1; i <= tableau.stages; ++i) {
    const std::array<double, 4>& a = tableau.a[i];
    combine(first, h, a, slopes, 0, state.u);
    if (first_rate) combine(*first_rate, h, a, slopes, 1, state.rate);
    state.time = i == tableau.stages ? end : end - h * (1 - (a[0] + a[1] + a[2] + a[3]));
    if (i < tableau.stages) slopes.push_back(slope_at(state, h));
  }
  if (first_rate && *has_supports_) add_motion_of_supports(state, h);
  (first_rate ? state.acceleration : state.rate) = slopes.back().back();
  equations_.prepare(end, state.u);

  if (error != nullptr) error->fill(0);
  for (int j = 0; j < tableau.stages && error != nullptr; ++j)
    error->add(h * tableau.error[j], slopes[j][0]);
  if (!std::isfinite(norm(state.u))) {
    solves_.status = Status::breakdown;
    solves_.message = "the solution is no longer finite; the step may be too long to be stable";
  }
  return solves_;
}

// In equations in u'', the growth swings from one step to the next, so the last ones are averaged.
double ExplicitMethod::stable_step(const TimeState& state, double time_scale) {
  const DistributedVector before = u_;
  const auto restore = [&](DistributedVector* u) { *u = before; };
  const std::unique_ptr<DistributedVector, decltype(restore)> restorer(&u_, restore);
  solves_ = {};
  solves_.status = Status::converged;
  TimeState middle = state;
  const Slope at_middle = slope_at(middle, time_scale, true);
  Slope direction(at_middle.size(), DistributedVector(u_.map(), noise));
  const auto length = [](const Slope& y) { return std::hypot(norm(y.front()), norm(y.back())); };
  const double scale = std::max(norm(middle.u), time_scale * norm(at_middle[0]));

  double radius = 1;
  for (int k = 0; k < power_steps; ++k) {
    if (length(direction) == 0) return std::numeric_limits<double>::infinity();
    const double nudge = power_nudge * (scale > 0 ? scale : 1) / norm(direction[0]);
    TimeState moved = middle;
    moved.u.add(nudge, direction[0]);
    if (direction.size() == 2) moved.rate.add(nudge, direction[1]);
    Slope image = slope_at(moved, time_scale);
    for (std::size_t part = 0; part < image.size(); ++part)
      (image[part] -= at_middle[part]) /= nudge * length(direction);
    direction = std::move(image);
    if (k >= power_steps - averaged_steps)
      radius *= std::pow(length(direction), 1.0 / averaged_steps);
  }
  if (!std::isfinite(radius))
    fail<SolveError>("at t = {:g}, the equations are not finite near u, so no step is stable",
                     state.time);
  return explicit_tableau(options_.method).radius / (power_shortfall * radius);
}

}  // namespace milpa::detail
