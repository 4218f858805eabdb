// Boussinesq's approximation: the density is constant, but for its weight. For all s and v,
//     (capacity (T' + u . grad T) - source, s) + (conductivity grad T, grad s) = (flux, s) on the
//     boundary,
// and the momentum gains (density expansion (T - reference) gravity, v). In a steady problem that
// buoyancy is the load that rises.
#include <milpa/physics/flow/carried_heat.hpp>

namespace milpa::physics::detail {

CarriedHeat::CarriedHeat(Mechanics& flow, const Flow::Parameters& given, const Field& density)
    : flow_(flow),
      density_(density),
      conductivity_(flow.context, given.conductivity, "conductivity",
                    {{1}, 0, positive, false, true}),
      capacity_(flow.context, given.capacity, "capacity", {{1}, 1, not_negative, false, true}),
      source_(flow.context, given.source, "source"),
      expansion_(flow.context, given.expansion, "expansion"),
      gravity_(flow.context, given.gravity, "gravity", {{flow.mesh().dimension()}}),
      reference_(flow.context, given.reference_temperature, "reference_temperature"),
      initial_(flow.context,
               given.initial_temperature.is_given() ? given.initial_temperature
                                                    : given.reference_temperature,
               "initial_temperature") {
  if (expansion_.is_given() != gravity_.is_given())
    refuse("buoyancy needs both expansion and gravity");
  if (gravity_.is_given() && density.is_zero()) refuse("buoyancy needs a density");
  if (!capacity_.is_given()) flow.assumed.emplace_back("capacity = 1");
}

void CarriedHeat::add_terms(TransientSystem& system) {
  const auto heat =
      cells([this](auto u, auto /*p*/, auto t, auto v, auto /*q*/, auto s, const At& at) {
        const Vec3 sinking =
            flow_.context.share * density_(at) * expansion_(at) * gravity_.vector(at);
        return flow_.weight(at) *
               ((capacity_(at) * dot(u, grad(t)) - source_(at)) * s +
                conductivity_(at) * dot(grad(t), grad(s)) + (t - reference_(at)) * dot(sinking, v));
      });
  system.add(flow_.heated_space(), {heat});
  if (flow_.is(Analysis::transient)) {
    const auto gain =
        cells([this](auto /*u*/, auto /*p*/, auto rate, auto /*v*/, auto /*q*/, auto s,
                     const At& at) { return flow_.weight(at) * capacity_(at) * rate * s; });
    system.add(flow_.heated_space(), {.of_rate = gain}, dependence_of({&capacity_}));
  }
  flow_.solution().view(2) = flow_.recovered_number(
      "temperature", [this](const At& at) { return initial_(at); }, false);
}

void CarriedHeat::add_boundary(TransientSystem& system, const Boundary& given) {
  Context& context = flow_.context;
  Wall& wall = walls_.emplace_back();
  has_level_ = has_level_ || given.temperature.is_given() || given.robin.is_given();
  if (given.emissivity.is_given()) refuse("a flow takes no emissivity");
  if (given.temperature.is_given()) {
    wall.held = given.on;
    system.constrain(
        dirichlet(given.on, Field(context, given.temperature, "temperature").expression())
            .field(2));
  }
  if (!given.flux.is_given() && !given.robin.is_given()) return;
  const Field flux(context, given.flux, "flux");
  const Field robin(context, given.robin, "robin");
  const Field ambient(context, given.ambient, "ambient");
  const BilinearForm<VectorLagrange, Lagrange, Lagrange> exchange = boundary(
      given.on,
      [=, this](auto /*u*/, auto /*p*/, auto t, auto /*v*/, auto /*q*/, auto s, const At& at) {
        return flow_.weight(at) * (robin(at) * (t - ambient(at)) - flux(at)) * s;
      });
  wall.loads = std::make_unique<TransientSystem>(flow_.heated_space());
  for (TransientSystem* to : {&system, wall.loads.get()}) to->add(flow_.heated_space(), {exchange});
}

void CarriedHeat::require_level() const {
  if (!has_level_ && flow_.is(Analysis::steady))
    refuse(
        "the problem has too few constraints: a steady flow with heat needs a boundary with a "
        "temperature, or with robin");
}

// Walls that meet share their common nodes evenly.
std::vector<double> CarriedHeat::flows(const TimeState& motion,
                                       const DistributedVector& imbalance) {
  const std::vector<Local> entries = flow_.heated_space().entries_of_field(2);
  const auto of_heat = [&](const DistributedVector& whole) {
    DistributedVector part(flow_.scalar_space().map());
    for (Local i = 0; i < part.size(); ++i) part[i] = whole[entries[i]];
    return part;
  };
  const Space& space = flow_.scalar_space();
  DistributedVector claims(space.map());
  for (const Wall& wall : walls_) {
    if (wall.held) claims += indicator(space, *wall.held);
  }
  DistributedVector shares = of_heat(imbalance);
  for (Local i = 0; i < shares.size(); ++i) shares[i] /= std::max(claims[i], 1.0);
  std::vector<double> found;
  for (const Wall& wall : walls_) {
    found.push_back(wall.held
                        ? dot(indicator(space, *wall.held), shares)
                        : (wall.loads ? -total(of_heat(wall.loads->imbalance(motion)))[0] : 0));
  }
  return found;
}

}  // namespace milpa::physics::detail
