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

// Collective.
bool has_several_laws(const Mesh& mesh, const Solid::Parameters& given) {
  if (given.materials.size() != 1) return !given.materials.empty();
  return mark(mesh, given.materials[0].first).count() < mesh.cell_count();
}

std::unique_ptr<SolidEquations> make_solid(const Mesh& mesh, const Solid::Parameters& given,
                                           const std::vector<Boundary>& boundaries,
                                           const ModelOptions& options) {
  using enum Solid::Law;
  const auto has = [&](Solid::Law law) {
    return given.law == law || std::ranges::any_of(given.materials, [&](const auto& region) {
             return region.second.index() == 0 && std::get<0>(region.second) == law;
           });
  };
  const auto any = [](std::initializer_list<Coefficient> values) {
    return std::ranges::any_of(values, &Coefficient::is_given);
  };
  const bool is_linear = given.law == elastic && given.materials.empty();
  if (is_linear && (!given.young.is_given() || !given.poisson.is_given()))
    refuse("a solid needs young and poisson");
  if (!is_linear && is_orthotropic(given)) refuse("only an elastic solid can be orthotropic");
  if (!has(plastic) && any({given.yield_stress, given.hardening, given.kinematic_hardening}))
    refuse("yield_stress and hardening apply only to plasticity");
  if (!has(mooney_rivlin) && any({given.c10, given.c01}))
    refuse("c10 and c01 apply only to mooney_rivlin");
  if (!has(viscoelastic) && given.relaxation.is_given())
    refuse("relaxation applies only to a viscoelastic solid");
  if (given.temperature.is_given() && !given.expansion.is_given())
    refuse("a temperature has no effect without an expansion");
  MakeSolid* make = is_orthotropic(given) ? make_orthotropic : make_hooke;
  return (is_linear ? make : make_of_materials)(mesh, given, boundaries, options);
}

}  // namespace

bool is_orthotropic(const Solid::Parameters& given) {
  const auto has_several = [](const auto& region) { return region.components.size() > 1; };
  return given.shear.is_given() || given.axes.is_given() ||
         (given.young.is_given() &&
          std::ranges::any_of(CoefficientData::of(given.young)->regions, has_several));
}

SolidEquations::SolidEquations(const Mesh& on, const Solid::Parameters& parameters,
                               const std::vector<Boundary>& boundaries, const ModelOptions& how)
    : Mechanics(on, boundaries, how, 1, "elasticity"),
      given(parameters),
      is_plane_stress(given.plane == Solid::Plane::stress),
      is_heated(given.temperature.is_given()),
      young(context, given.young, "young",
            {sizes_along_axes(given), 0, positive, false, true, "u", !given.materials.empty()}),
      poisson(context, given.poisson, "poisson",
              {is_orthotropic(given) ? std::vector{1, 3} : std::vector{1}, 0,
               is_orthotropic(given) ? Range{} : Range{-1, 0.5}, false, true, "u",
               !given.materials.empty()}),
      expansion(context, given.expansion, "expansion",
                {.sizes = sizes_along_axes(given), .is_material = true}),
      temperature(context, given.temperature, "temperature"),
      reference(context, given.reference_temperature, "reference_temperature"),
      c10(context, given.c10, "c10", of_material({})),
      c01(context, given.c01, "c01", of_material({})) {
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
      young.may_jump() || poisson.may_jump() || c10.may_jump() || c01.may_jump() ||
      has_several_laws(on, given) ||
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

void SolidEquations::add_own_members(TransientSystem& system, const Boundary& boundary) {
  const Field spring(context, boundary.spring, "spring",
                     {{1, mesh().dimension()}, 0, not_negative});
  const int dimension = mesh().dimension();
  const auto along_axes = [spring, dimension](const At& at) {
    return Vec3{spring(at, 0), spring(at, 1), dimension == 3 ? spring(at, 2) : 0};
  };
  if (spring.is_given())
    add_diagonal_term(system, &boundary.on, 0, along_axes, dependence_of({&spring}));
  warn_if_on_axis(spring);
}

// Whether these conditions leave some rigid motion. Any form that resists all others shows it.
bool SolidEquations::leaves_free(const Constraints& supports) {
  const auto strains = cells(
      [this](auto u, auto v, const At& at) { return dot(sym(gradient(u, at)), gradient(v, at)); });
  return !assemble_matrix(vector_space(), strains, supports).null_space().empty();
}

VectorAt SolidEquations::inflow() {
  if (has_pressure_) return recovered_traction([this](const At& at) { return nominal_stress(at); });
  return [this](const At& at) { return nominal_stress(at) * at.normal(); };
}

VectorAt SolidEquations::recovered_traction(const TensorAt& stress) {
  const int n = mesh().dimension();
  std::vector<Function> entries;
  for (int k = 0; k < n * n; ++k)
    entries.push_back(recovered_number(
        "stress", [&](const At& at) { return stress(at)[k / n][k % n]; }, true));
  return [entries = std::move(entries), n](const At& at) {
    Vec3 traction;
    for (int k = 0; k < n * n; ++k) traction[k / n] += at.value(entries[k]) * at.normal()[k % n];
    return traction;
  };
}

// They come last, since they heed all supports. Inertia holds any body.
void SolidEquations::add_contacts(TransientSystem& system) {
  const Constraints supports = system.constraints();
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Boundary& boundary = boundaries_[k];
    std::optional<Contact>& contact = parts[k].contact;
    if (boundary.contact)
      contact.emplace(vector_space(), supports, boundary.on, *boundary.contact,
                      has_finite_strain());
    if (boundary.obstacle.is_given())
      contact = Contact::with_obstacle(vector_space(), supports, boundary.on,
                                       Field(context, boundary.obstacle, "obstacle").expression());
    if (!contact) continue;
    system.constrain(contact->condition());
    is_mixed() ? system.add(mixed_space(), {}) : system.add(vector_space(), {});
  }
  if (system.constraints().size() == supports.size()) return;
  may_lose_hold = !(is(Analysis::transient) && given.density.is_given()) && leaves_free(supports);
}

void SolidEquations::add_terms(TransientSystem& system) {
  add_stress(system);
  add_body_force(system, given.body_force);
  add_boundaries(system);
  add_contacts(system);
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
  if (wants("stress") || wants("von_mises")) {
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
  }
  if (wants("strain"))
    add_tensor(
        fields, "strain", [this](const At& at) { return strain(at); }, has_materials_);
  if (last && given.density.is_given())
    fields.emplace_back(vector_space(), "velocity").vector() = primary_part(last->rate);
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
