// A stress s adds the stiffness G(u, v) = (grad u s, grad v) to a body's own, K (Bathe, "Finite
// Element Procedures", 1996, 6.8.2). Tension raises its frequencies. Under a multiple f of a load
// that compresses it, it buckles where
//     (K + f G) x = 0.
// A pressure that follows the surface adds its own derivative to G.
#include <milpa/physics/solids/solid_equations.hpp>
#include <milpa/solvers/linear_solver.hpp>

namespace milpa::physics {
namespace {

using detail::refuse;
using detail::SolidEquations;

SolidEquations& solid_in(detail::Equations& equations, const char* work) {
  auto* solid = dynamic_cast<SolidEquations*>(&equations);
  if (solid == nullptr) refuse("only a solid has {}", work);
  return *solid;
}

// Adds G, for the stress of a solid's solution times a factor.
void add_stress_stiffness(TransientSystem& system, SolidEquations& own,
                          const SolidEquations& loaded,
                          const std::shared_ptr<const double>& factor) {
  const auto work = cells([&own, &loaded, factor](auto u, auto v, const At& at) {
    const Mat3 stress =
        *factor != 0 ? *factor * own.weight(at) * loaded.nominal_stress(at) : Mat3{};
    return dot(own.gradient(u, at) * sym(stress), own.gradient(v, at));
  });
  if (own.is_mixed())
    return system.add(own.mixed_space(), {milpa::detail::on_first_field(work)},
                      TimeDependence::constant);
  system.add(own.vector_space(), {work}, TimeDependence::constant);
}

// The real positive ones, by their size.
EigenResult positive_pairs(const ComplexEigenResult& found, int count) {
  constexpr double real_enough = 1e-6;
  EigenResult pairs{found.status, found.message, {}, {}, {}, found.iterations};
  for (std::size_t k = 0; k < found.values.size() && std::ssize(pairs.values) < count; ++k) {
    if (!(std::abs(found.values[k].imag()) < real_enough * found.values[k].real())) continue;
    pairs.values.push_back(found.values[k].real());
    pairs.residuals.push_back(found.residuals[k]);
    if (k < found.vectors.size()) pairs.vectors.push_back(found.vectors[k]);
  }
  return pairs;
}

double largest_entry(const DistributedVector& x) {
  std::array<double, 2> most{};
  for (Local i = 0; i < x.size(); ++i) most = {std::max(most[0], x[i]), std::max(most[1], -x[i])};
  x.map().comm().reduce(std::span<double>(most), MPI_MAX);
  return most[0] >= (1 - 1e-6) * most[1] ? most[0] : -most[1];
}

// The reversed load may buckle it sooner, so more pairs are sought until enough are positive.
EigenResult lowest_positive(const Matrix& k, const Matrix& minus_g, const EigenOptions& options) {
  const auto most = static_cast<int>(
      std::min<Index>(64 + 2 * options.count, std::min<Index>(200, k.map().global_size() / 4)));
  NearOptions search{.count = options.count, .max_iter = 4 * options.max_iter};
  if (options.monitor) {
    search.monitor = [&](const ComplexEigenResult& found) {
      const EigenResult pairs = positive_pairs(found, options.count);
      return pairs.values.empty() || options.monitor(pairs);
    };
  }
  for (;; search.count = std::min(2 * search.count + 2, most)) {
    EigenResult pairs = positive_pairs(eigensolve_near(k, minus_g, search), options.count);
    if (!pairs.converged() || std::ssize(pairs.values) == options.count) return pairs;
    if (search.count >= most)
      refuse(
          "of the {} smallest multiples at which the load buckles the body, only {} are positive; "
          "it may stretch the body rather than compress it",
          search.count, pairs.values.size());
  }
}

}  // namespace

EigenResult Model::modes_about(Model& loaded, const EigenOptions& options) {
  SolidEquations& own = solid_in(*equations_, "modes about a loaded state");
  SolidEquations& other = solid_in(*loaded.equations_, "a loaded state");
  if (!own.is(Analysis::modal) || !other.is(Analysis::steady) || other.is_mixed() ||
      other.order != order() || &own.mesh().groups() != &other.mesh().groups())
    refuse("modes_about takes a modal model, and the same one as steady, without a pressure");
  copy_by_index(loaded.solution().vector(), solution().vector());
  // Plastic flow does not take part in a vibration. The memory holds the state, and a material in
  // small strain has its stiffness at rest.
  const std::vector<Function*> memory = own.memory();
  for (std::size_t k = 0; k < memory.size() && own.has_finite_strain(); ++k)
    copy_by_index(other.memory()[k]->vector(), memory[k]->vector());
  TimeState state(solution().vector());
  state.time = loaded.time();
  start_conditions(state);
  forget_jacobian();

  const auto factor = std::make_shared<double>(1);
  if (!own.has_finite_strain()) {
    add_stress_stiffness(*this, own, other, factor);
    state.u.fill(0);
  }
  const Matrix& stiffness = jacobian(state, 0, 0);
  *factor = 0;
  if (!stiffness.is_symmetric())
    refuse(
        "modes need a symmetric problem, but a pressure that follows an open surface makes none");
  return eigensolve(stiffness, matrix(time_order()), options);
}

// Any law is linear under a share of the load that is small enough.
EigenResult Model::buckling(const EigenOptions& options) {
  SolidEquations& solid = solid_in(*equations_, "buckling loads");
  if (!solid.is(Analysis::steady) || solid.has_history)
    refuse("buckling takes a steady model that has not been loaded");
  if (std::ranges::any_of(solid.parts, [](const auto& part) { return part.contact.has_value(); }))
    refuse("buckling takes no contact, which is not linear in the load; use a tie");
  TimeState rest{DistributedVector(space().map())};
  const Matrix& k = jacobian(rest, 0, 0);
  if (!k.null_space().empty())
    refuse("the problem has too few constraints: a body that can move freely has no buckling load");
  const SolverOptions direct{.method = Method::lu};
  const auto linear_solution = [&,
                                solver = std::make_shared<LinearSolver>(k, direct)](double share) {
    TimeState state = rest;
    state.time = share;
    DistributedVector b = -imbalance(state);
    lift(k, space(), constraints(), b);
    solver->solve(b, state.u).require_converged();
    return state.u;
  };
  solution().vector() = linear_solution(1);
  solid.split();
  const DistributedVector whole = solution().vector();
  const double slope = std::sqrt(integrate(solid.mesh(), cells([&](const At& at) {
                                             return dot(solid.gradient(at), solid.gradient(at));
                                           })) /
                                 measure(solid.mesh()));
  if (slope == 0 && !solid.is_heated) refuse("buckling needs a load");
  constexpr double small_strain = 1e-7;
  const double share =
      dependence() == TimeDependence::nonlinear && slope > 0 ? small_strain / slope : 1;
  if (share != 1) solution().vector() = linear_solution(share);
  solid.split();

  TransientSystem stresses(space());
  add_stress_stiffness(stresses, solid, solid, std::make_shared<double>(-1 / share));
  for (const Dirichlet& condition : constraints()) stresses.constrain(condition);
  std::optional<Matrix> minus_g(stresses.matrix(0));
  if (solid.has_finite_strain()) {
    set_time(1);
    for (const detail::BoundaryPart& part : solid.parts) {
      if (!part.loads || !part.follows) continue;
      const Matrix at_whole = part.loads->jacobian(rest, 0, 0);
      set_time(0);
      minus_g.emplace(*minus_g - at_whole + part.loads->jacobian(rest, 0, 0));
      set_time(1);
    }
  }
  set_time(1);
  solution().vector() = whole;
  EigenResult found = lowest_positive(k, *minus_g, options);
  for (DistributedVector& shape : found.vectors)
    shape *= 1 / largest_entry(solid.primary_part(shape));
  return found;
}

}  // namespace milpa::physics
