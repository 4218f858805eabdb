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

void Mechanics::make_spaces(const std::string& name, const std::optional<Where>& with_pressure,
                            bool with_temperature) {
  if (!with_pressure) return set_spaces(vector_space(), name);
  const FunctionSpace pressures(mesh(), Lagrange{order - 1}, *with_pressure);
  if (with_temperature)
    return set_spaces(heated_.emplace_back(vector_space(), pressures, scalar_space()), name,
                      {vector_space(), pressures, scalar_space()});
  set_spaces(mixed_.emplace_back(vector_space(), pressures), name, {vector_space(), pressures});
}

void Mechanics::add_diagonal_term(TransientSystem& system, const Where* facets, int derivative,
                                  const VectorAt& factor, TimeDependence dependence) {
  const auto add = [&]<class... Fields>(const FunctionSpace<Fields...>& space, const auto& term) {
    if (facets != nullptr)
      return add_on_boundary(system, space, BilinearForm<Fields...>(boundary(*facets, term)),
                             dependence);
    TransientForms<Fields...> forms;
    (derivative == 1 ? forms.of_rate : forms.of_acceleration) = cells(term);
    system.add(space, forms, dependence);
  };
  const auto work = [this, factor](auto u, auto v, const At& at) {
    const Vec3 k = weight(at) * factor(at);
    return k[0] * u[0] * v[0] + k[1] * u[1] * v[1] + k[2] * u[2] * v[2];
  };
  if (!heated_.empty())
    return add(heated_space(), [work](auto u, auto /*p*/, auto /*t*/, auto v, auto /*q*/,
                                      auto /*s*/, const At& at) { return work(u, v, at); });
  if (is_mixed())
    return add(mixed_space(), [work](auto u, auto /*p*/, auto v, auto /*q*/, const At& at) {
      return work(u, v, at);
    });
  add(vector_space(), work);
}

void Mechanics::add_inertia(TransientSystem& system, int derivative, const NumberAt& factor,
                            TimeDependence dependence) {
  add_diagonal_term(
      system, nullptr, derivative,
      [factor](const At& at) {
        return factor(at) * Vec3{1, 1, 1};
      },
      dependence);
}

void Mechanics::add_load(TransientSystem& system, const Where* facets, const VectorAt& load,
                         TimeDependence dependence, int degree) {
  const auto add = [&]<class... Fields>(const FunctionSpace<Fields...>& space, const auto& term) {
    if (facets == nullptr) return system.add(space, {cells(term).with_degree(degree)}, dependence);
    add_on_boundary(system, space, BilinearForm<Fields...>(boundary(*facets, term)), dependence);
  };
  const auto work = [this, load](auto v, const At& at) {
    return -context.share * weight(at) * dot(load(at), v);
  };
  if (!heated_.empty())
    return add(heated_space(),
               [work](auto v, auto /*q*/, auto /*s*/, const At& at) { return work(v, at); });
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

DistributedVector Mechanics::load_of(const Where& on, const VectorAt& traction) {
  return assemble_vector(vector_space(), boundary(on, [&](auto v, const At& at) {
                           return weight(at) * dot(traction(at), v);
                         }));
}

// Adds this load, times a component of a total.
void Mechanics::add_total(TransientSystem& system, const DistributedVector& of_one,
                          const Field& total, int c) {
  total.uniform(c);
  DistributedVector load(solution().space().map());
  put_primary(of_one, load);
  for (TransientSystem* to : {&system, &loads_of_last_part()})
    to->add_load(load, [this, total, c] { return context.share * total.uniform(c); });
}

void Mechanics::add_total_force(TransientSystem& system, const Where& on, const Field& force) {
  const int n = mesh().dimension();
  DistributedVector shares = indicator(vector_space(), on);
  try {
    shares = load_of(on, [](const At& /*at*/) { return Vec3{1, 1, 1}; });
  } catch (const InputError&) {
    // It has no facets, so its nodes have equal shares.
  }
  const double sum = total(shares)[0];
  if (!(sum > 0)) refuse("{}: the boundary has no area to spread this force over", force.name());
  for (int c = 0; c < n; ++c) {
    DistributedVector part(shares.map());
    for (Local i = c; i < part.size(); i += n) part[i] = shares[i] / sum;
    add_total(system, part, force, c);
  }
}

// The traction a x r, with r from the centroid, has no sum. Its moment is J a, where J is the
// surface's tensor of inertia.
void Mechanics::add_moment(TransientSystem& system, const Where& on, const Field& moment) {
  if (axisymmetric) refuse("{}: an axisymmetric body takes no moment", moment.name());
  const auto sum_of = [&](const VectorAt& f) { return total(load_of(on, f)); };
  const Vec3 centroid =
      sum_of([](const At& at) { return at.point(); }) / sum_of([](const At& /*at*/) {
        return Vec3{1, 0};
      })[0];
  const auto arm = [&](const At& at) {
    Vec3 r = at.point() - centroid;
    r[2] = mesh().dimension() == 3 ? r[2] : 0;
    return r;
  };
  Mat3 spread;
  for (int d = 0; d < 3; ++d)
    spread[d] = sum_of([&](const At& at) { return arm(at)[d] * arm(at); });
  const Mat3 axes = mesh().dimension() == 3 ? inverse(trace(spread) * identity - spread)
                                            : Mat3{identity[2] / trace(spread), {}};
  for (int c = 0; c < moment.size(); ++c)
    add_total(system, load_of(on, [&](const At& at) { return cross(axes[c], arm(at)); }), moment,
              c);
}

void Mechanics::add_boundaries(TransientSystem& system) {
  for (const Boundary& given : boundaries_) {
    check_members(given, !heated_.empty(), true);
    parts.push_back({given.on});
    add_supports(system, given);
    add_tie(system, given);
    add_own_members(system, given);
    if (given.moment.is_given())
      add_moment(system, given.on,
                 Field(context, given.moment, "moment", {{mesh().dimension() == 3 ? 3 : 1}}));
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
