#include <milpa/assembly/constraints.hpp>
#include <milpa/physics/models/mechanics.hpp>

namespace milpa::physics::detail {

Mechanics::Mechanics(const Mesh& on, std::vector<Boundary> boundaries, const ModelOptions& how,
                     int default_order, const char* what)
    : Equations(on, how, default_order), boundaries_(std::move(boundaries)) {
  if (on.dimension() == 1 || on.dimension() != on.space_dimension()) {
    refuse("{} needs a solid mesh, or a flat one in the xy plane; this one has dimension {} in {}",
           what, on.dimension(), on.space_dimension());
  }
}

void Mechanics::make_spaces(const std::string& name, const std::optional<Where>& with_pressure) {
  if (!with_pressure) return set_spaces(vector_space(), name);
  const FunctionSpace pressures(mesh(), Lagrange{order - 1}, *with_pressure);
  set_spaces(mixed_.emplace_back(vector_space(), pressures), name, {vector_space(), pressures});
}

void Mechanics::add_inertia(TransientSystem& system, int derivative, const NumberAt& factor,
                            TimeDependence dependence) {
  const auto mass = cells(
      [this, factor](auto u, auto v, const At& at) { return weight(at) * factor(at) * dot(u, v); });
  const auto add = [&]<class... Fields>(const FunctionSpace<Fields...>& space, const auto& form) {
    TransientForms<Fields...> forms;
    (derivative == 1 ? forms.of_rate : forms.of_acceleration) = form;
    system.add(space, forms, dependence);
  };
  is_mixed() ? add(mixed_space(), milpa::detail::on_first_field(mass)) : add(vector_space(), mass);
}

void Mechanics::add_load(TransientSystem& system, const Where* facets, const VectorAt& load,
                         TimeDependence dependence) {
  const auto add = [&]<class... Fields>(const FunctionSpace<Fields...>& space, const auto& term) {
    if (facets == nullptr) return system.add(space, {cells(term)}, dependence);
    add_on_boundary(system, space, BilinearForm<Fields...>(boundary(*facets, term)), dependence);
  };
  const auto work = [this, load](auto v, const At& at) {
    return -context.share * weight(at) * dot(load(at), v);
  };
  if (is_mixed())
    return add(mixed_space(), [work](auto v, auto /*q*/, const At& at) { return work(v, at); });
  add(vector_space(), work);
}

void Mechanics::add_body_force(TransientSystem& system, const Coefficient& given) {
  const Field force(context, given, "body_force", {{mesh().dimension()}});
  if (force.is_given())
    add_load(
        system, nullptr, [force](const At& at) { return force.vector(at); },
        dependence_of({}, {&force}));
}

void Mechanics::add_pressure(TransientSystem& system, const Where& on, const Field& pressure) {
  add_load(
      system, &on, [pressure](const At& at) { return -pressure(at) * at.normal(); },
      dependence_of({}, {&pressure}));
}

void Mechanics::add_supports(TransientSystem& system, const Boundary& given) {
  const int dimension = mesh().dimension();
  BoundaryPart& part = parts.back();
  if (given.value.is_given()) {
    system.constrain(dirichlet(
        given.on, Field(context, given.value, "value", {{dimension}}).expression(&no_motion_)));
    part.holds = {true, true, true};
  }
  const std::array components{given.value_x, given.value_y, given.value_z};
  for (int c = 0; c < 3; ++c) {
    const Field value(context, components[c], fmt::format("value_{}", "xyz"[c]));
    if (!value.is_given()) continue;
    if (c >= dimension) refuse("{}: a 2D mesh has no z component", value.name());
    system.constrain(dirichlet(given.on, value.expression(&no_motion_)).component(c));
    part.holds[c] = true;
  }
  if (given.slide) {
    system.constrain(sliding(given.on));
    add_on_slide(system, given.on);
  }
  part.slides = given.slide;
}

void Mechanics::add_total_force(TransientSystem& system, const Where& on, const Field& force) {
  const int n = mesh().dimension();
  DistributedVector shares = indicator(vector_space(), on);
  try {
    shares = assemble_vector(vector_space(), boundary(on, [this](auto v, const At& at) {
                               return weight(at) * (v[0] + v[1] + v[2]);
                             }));
  } catch (const InputError&) {
    // It has no facets, so its nodes have equal shares.
  }
  const double sum = total(shares)[0];
  if (!(sum > 0)) refuse("{}: the boundary has no area to spread this force over", force.name());
  for (int c = 0; c < n; ++c) {
    force.uniform(c);
    DistributedVector part(shares.map());
    for (Local i = c; i < part.size(); i += n) part[i] = shares[i] / sum;
    DistributedVector load(solution().space().map());
    put_primary(part, load);
    for (TransientSystem* to : {&system, &loads_of_last_part()})
      to->add_load(load, [this, force, c] { return context.share * force.uniform(c); });
  }
}

void Mechanics::add_boundaries(TransientSystem& system) {
  for (const Boundary& given : boundaries_) {
    check_members(given, false);
    parts.push_back({given.on});
    add_supports(system, given);
    const Field traction(context, given.traction, "traction", {{mesh().dimension()}});
    if (traction.is_given())
      add_load(
          system, &given.on, [traction](const At& at) { return traction.vector(at); },
          dependence_of({}, {&traction}));
    const Field pressure(context, given.pressure, "pressure");
    if (pressure.is_given()) add_pressure(system, given.on, pressure);
    for (const Field* load : {&traction, &pressure}) warn_if_on_axis(*load);
    if (given.force.is_given())
      add_total_force(system, given.on,
                      Field(context, given.force, "force", {{mesh().dimension()}}));
  }
}

}  // namespace milpa::physics::detail
