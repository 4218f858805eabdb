#include <milpa/physics/solids/solid_equations.hpp>

namespace milpa::physics {
namespace detail {
namespace {

// Here lambda is 24 times mu. Below it, elements of order 2 lose little.
constexpr double nearly_incompressible = 0.48;

std::vector<int> sizes_along_axes(const Solid::Parameters& given) {
  if (!is_orthotropic(given)) return {1};
  return given.plane == Solid::Plane::stress ? std::vector{1, 2, 3} : std::vector{1, 3};
}

std::unique_ptr<SolidEquations> make_solid(const Mesh& mesh, const Solid::Parameters& given,
                                           const std::vector<Boundary>& boundaries,
                                           const ModelOptions& options) {
  using enum Solid::Law;
  if (!given.young.is_given() || !given.poisson.is_given())
    refuse("a solid needs young and poisson");
  if (given.law != elastic && is_orthotropic(given))
    refuse("only an elastic solid can be orthotropic");
  if (given.law != plastic && (given.yield_stress.is_given() || given.hardening.is_given()))
    refuse("yield_stress and hardening apply only to plasticity");
  if (given.temperature.is_given() && !given.expansion.is_given())
    refuse("a temperature has no effect without an expansion");
  MakeSolid* make = is_orthotropic(given) ? make_orthotropic : make_hooke;
  if (given.law != elastic) make = given.law == plastic ? make_plastic : make_neo_hooke;
  return make(mesh, given, boundaries, options);
}

}  // namespace

bool is_orthotropic(const Solid::Parameters& given) {
  const auto has_several = [](const auto& region) { return region.components.size() > 1; };
  return given.shear.is_given() || given.axes.is_given() ||
         std::ranges::any_of(CoefficientData::of(given.young)->regions, has_several);
}

SolidEquations::SolidEquations(const Mesh& on, const Solid::Parameters& parameters,
                               const std::vector<Boundary>& boundaries, const ModelOptions& how)
    : Mechanics(on, boundaries, how, 1, "elasticity"),
      given(parameters),
      is_plane_stress(given.plane == Solid::Plane::stress),
      is_heated(given.temperature.is_given()),
      young(context, given.young, "young", {sizes_along_axes(given), 0, positive, false, true}),
      poisson(context, given.poisson, "poisson",
              {is_orthotropic(given) ? std::vector{1, 3} : std::vector{1}, 0,
               is_orthotropic(given) ? Range{} : Range{-1, 0.5}, false, true}),
      expansion(context, given.expansion, "expansion",
                {.sizes = sizes_along_axes(given), .is_material = true}),
      temperature(context, given.temperature, "temperature"),
      reference(context, given.reference_temperature, "reference_temperature") {
  if (given.plane && on.dimension() == 3)
    refuse("physics.plane applies to a 2D mesh, but this one is 3D");
  if (given.plane && axisymmetric)
    refuse("physics.plane does not apply to an axisymmetric problem");
  if (!given.plane && on.dimension() == 2 && !axisymmetric) assumed.emplace_back("plane = strain");
  if (expansion.is_given() && !is_heated)
    assumed.emplace_back("no temperature, so no thermal strain");
  const bool temperature_jumps =
      temperature.regions().size() > 1 ||
      (temperature.may_jump() && !temperature.regions()[0].components[0].function);
  has_materials_ =
      young.may_jump() || poisson.may_jump() ||
      (is_heated && (expansion.may_jump() || reference.may_jump() || temperature_jumps));
  make_spaces("displacement", regions_with_pressure());
}

// Those in which some point is so. If it is not given by name, then all.
std::vector<Where> SolidEquations::nearly_incompressible_regions() {
  std::vector<Where> regions;
  if (is_plane_stress || is_orthotropic(given)) return regions;
  const auto is_soft = [&](const At& at) {
    return poisson(at) > nearly_incompressible ? 1.0 : 0.0;
  };
  for (const auto& [name, components] : poisson.regions()) {
    const bool is_so = components[0].varies_in_space || components[0].rule
                           ? integrate(mesh(), cells(name, is_soft).with_degree(1)) > 0
                           : components[0].constant > nearly_incompressible;
    if (is_so && name == "*") return {"*"};
    if (is_so) regions.emplace_back(name);
  }
  return regions;
}

std::optional<Where> SolidEquations::regions_with_pressure() {
  std::vector<Where> regions = nearly_incompressible_regions();
  const bool can_mix =
      order > 1 && !is_plane_stress && !is_orthotropic(given) && !is(Analysis::modal);
  if (given.mixed == true && !can_mix)
    refuse(
        "mixed needs an order of 2 or more, and does not go with plane stress, an orthotropic "
        "solid or modes");
  if (!given.mixed.value_or(can_mix && !regions.empty())) {
    if (!regions.empty() && order == 1)
      context.warnings.emplace_back(
          "poisson is near 0.5, so elements of order 1 lock and the solid comes out too stiff; use "
          "order = 2");
    if (!regions.empty() && can_mix)
      context.warnings.emplace_back(
          "poisson is near 0.5 and no pressure is solved for, so the solid may come out too stiff, "
          "and its stresses rough; set mixed = true");
    if (!regions.empty() && order > 1 && is(Analysis::modal))
      context.warnings.emplace_back(
          "poisson is near 0.5, so the frequencies may be too high; compare with a finer mesh");
    return std::nullopt;
  }

  if (regions.size() > 1 || (young.may_jump() && !poisson.is_by_region()))
    context.warnings.emplace_back(
        "the pressure is continuous, so stresses are poor in the cells where two nearly "
        "incompressible materials meet");
  if (regions.empty()) return "*";
  has_pressure_.emplace(mesh(), std::vector<std::pair<Where, double>>{{regions, 1}}, 0);
  return regions;
}

void SolidEquations::add_terms(TransientSystem& system) {
  add_stress(system);
  add_body_force(system, given.body_force);
  add_boundaries(system);
  put_primary(initial_values(given.initial, "initial"), solution().vector());
  if (is(Analysis::steady)) return;

  const Field density(context, given.density, "density", {{1}, 1, not_negative, false, true});
  const Field damping(context, given.damping, "damping", {{1}, 0, not_negative, false, true});
  if (!density.is_given() && is(Analysis::transient)) {
    if (damping.is_given() || given.initial_velocity.is_given())
      refuse("damping and initial_velocity need a density");
    assumed.emplace_back("density = 0, so each time is an equilibrium");
    return;
  }
  if (!density.is_given()) assumed.emplace_back("density = 1");
  add_inertia(
      system, 2, [density](const At& at) { return density(at); }, dependence_of({&density}));
  if (damping.is_given())
    add_inertia(
        system, 1, [=](const At& at) { return damping(at) * density(at); },
        dependence_of({&damping, &density}));
  if (last) put_primary(initial_values(given.initial_velocity, "initial_velocity"), last->rate);
}

// Von Mises's stress is taken from the components at each node.
void SolidEquations::add_derived(std::vector<Function>& fields, bool /*for_file*/) {
  const std::size_t first = fields.size();
  add_tensor(
      fields, "stress", [this](const At& at) { return true_stress(at); }, has_materials_);
  Function equivalent(fields.back().space(), "von_mises");
  std::vector<double> stress(fields.size() - first);
  for (Local i = 0; i < equivalent.vector().size(); ++i) {
    for (std::size_t k = 0; k < stress.size(); ++k) stress[k] = fields[first + k].vector()[i];
    equivalent.vector()[i] = von_mises(stress);
  }
  fields.push_back(std::move(equivalent));
  add_tensor(
      fields, "strain", [this](const At& at) { return strain(at); }, has_materials_);
  if (last && given.density.is_given())
    fields.emplace_back(vector_space(), "velocity").vector() = primary_part(last->rate);
}

// Steps that double until the root is bracketed, and then the Illinois form of regula falsi (Dowell
// and Jarratt, BIT 11, 1971).
double stress_free_strain(const std::function<double(double)>& stress, double stiffness) {
  constexpr int most_steps = 100;
  double a = 0, at_a = stress(a);
  double b = a, at_b = at_a;
  double step = -at_a / stiffness;
  for (int k = 0; k < most_steps && at_a * at_b > 0; ++k, step *= 2) {
    a = b;
    at_a = at_b;
    b = std::max(a + step, (a - 1) / 2);
    at_b = stress(b);
  }
  for (int k = 0; k < most_steps && at_a * at_b < 0; ++k) {
    const double next = b - at_b * (b - a) / (at_b - at_a);
    if (std::abs(next - b) <= 1e-15 * std::abs(b)) return next;
    const double at_next = stress(next);
    if (at_next * at_b < 0) {
      a = b;
      at_a = at_b;
    } else {
      at_a /= 2;
    }
    b = next;
    at_b = at_next;
  }
  return b;
}

}  // namespace detail

Solid::Solid(const Mesh& mesh, const Parameters& parameters,
             const std::vector<Boundary>& boundaries, const ModelOptions& options)
    : Model(detail::make_solid(mesh, parameters, boundaries, options)) {}

bool Solid::is_mixed() const { return equations().is_mixed(); }

void Solid::add_plain(const BilinearForm<VectorLagrange>& terms) {
  TransientSystem::add(equations().vector_space(), {terms});
}

void Solid::add_mixed(const BilinearForm<VectorLagrange, Lagrange>& terms) {
  TransientSystem::add(dynamic_cast<detail::Mechanics&>(equations()).mixed_space(), {terms});
}

}  // namespace milpa::physics
