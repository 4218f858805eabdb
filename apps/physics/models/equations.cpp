#include <numbers>

#include <milpa/assembly/constraints.hpp>
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics::detail {

Equations::Equations(const Mesh& on, const ModelOptions& given, int default_order)
    : options(given),
      context{on, given.analysis != Analysis::transient},
      order(given.order > 0 ? given.order : std::max(std::min(on.order(), 2), default_order)),
      axisymmetric(given.axisymmetric.value_or(on.is_axisymmetric())) {
  if (axisymmetric && (on.dimension() != 2 || on.space_dimension() != 2))
    refuse("an axisymmetric problem needs a flat mesh in the xy plane, with x as the radius");
  if (!(given.thickness > 0))
    refuse("the thickness is {:g}, but must be positive", given.thickness);
  if (given.thickness != 1 && (axisymmetric || on.dimension() == 3))
    refuse("a thickness does not apply to a 3D mesh, or to an axisymmetric one");
}

double Equations::ring(const At& at) const {
  if (at.x() < -1e-6 * at.h())
    refuse("an axisymmetric mesh must lie at x >= 0, but this one reaches x = {:g}", at.x());
  return 2 * std::numbers::pi * at.x();
}

void Equations::set_spaces(const Space& whole, const std::string& name,
                           const std::vector<Space>& fields) {
  functions_.reserve(4);
  functions_.emplace_back(whole, fields.empty() ? name : "solution");
  for (int k = 0; k < std::ssize(fields); ++k) {
    functions_.emplace_back(fields[k], k == 0 ? name : (k == 1 ? "pressure" : "temperature"));
    entries_[k] = whole.entries_of_field(k);
  }
  if (is(Analysis::transient)) last.emplace(solution().vector());
}

void Equations::split() {
  for (std::size_t k = 1; k < functions_.size(); ++k) {
    DistributedVector& part = functions_[k].vector();
    for (Local i = 0; i < part.size(); ++i) part[i] = solution().vector()[entries_[k - 1][i]];
  }
}

DistributedVector Equations::primary_part(const DistributedVector& whole) const {
  DistributedVector part(primary().space().map());
  for (Local i = 0; i < part.size(); ++i) part[i] = whole[is_mixed() ? entries_[0][i] : i];
  return part;
}

void Equations::put_primary(const DistributedVector& part, DistributedVector& whole) const {
  for (Local i = 0; i < part.size(); ++i) whole[is_mixed() ? entries_[0][i] : i] = part[i];
}

// Gram-Schmidt in the L2 product, so that the mesh has no say in the result.
void Equations::remove_free_motions(const Matrix& a) {
  const auto inner = [&](const Function& f, const Function& g) {
    return integrate(mesh(), cells([&] {
                       if (!is_mixed()) return dot(f, g);
                       return dot(f.field(0), g.field(0)) + dot(f.field(1), g.field(1));
                     }));
  };
  Function& u = solution();
  std::vector<Function> motions;
  for (const DistributedVector& mode : a.null_space()) {
    Function motion(u.space());
    copy_by_index(mode, motion.vector());
    for (const Function& earlier : motions)
      motion.vector().add(-inner(earlier, motion), earlier.vector());
    motion.vector() *= 1 / std::sqrt(inner(motion, motion));
    u.vector().add(-inner(motion, u), motion.vector());
    motions.push_back(std::move(motion));
  }
}

DistributedVector Equations::initial_values(const Coefficient& given, const std::string& key) {
  const Field field(context, given, key, {{components()}});
  Function values(primary().space());
  if (!field.is_given()) return values.vector();
  if (!field.is_by_region()) return values.interpolate(field.expression()).vector();
  if (components() > 1)
    return recovered(
               key, [&](const At& at) { return field.vector(at); }, false)
        .vector();
  return recovered_number(
             key, [&](const At& at) { return field(at); }, false)
      .vector();
}

void Equations::check_members(const Boundary& b, bool is_thermal, bool is_mechanical) {
  const auto any = [](std::initializer_list<Coefficient> members) {
    return std::ranges::any_of(members, &Coefficient::is_given);
  };
  const bool has_thermal = any({b.flux, b.robin, b.emissivity, b.ambient});
  const bool has_mechanical = b.slide || b.contact ||
                              any({b.value_x, b.value_y, b.value_z, b.traction, b.pressure, b.force,
                                   b.moment, b.spring, b.obstacle});
  if (!is_mechanical && has_mechanical)
    refuse("a boundary of diffusion takes value, flux, robin, emissivity, ambient and tie");
  if (!is_thermal && has_thermal)
    refuse("flux, robin, emissivity and ambient apply only to diffusion, or to a flow with heat");
  if (b.temperature.is_given() && !(is_thermal && is_mechanical))
    refuse("a boundary's temperature applies only to a flow with heat");
  if (b.temperature.is_given() && has_thermal)
    refuse("a temperature leaves no room for a flux on the same boundary");
  if (b.value.is_given() && (has_mechanical || b.tie || (has_thermal && !is_mechanical)))
    refuse("a value leaves no room for another condition on the same boundary");
  if ((b.tie ? 1 : 0) + (b.contact ? 1 : 0) + (b.obstacle.is_given() ? 1 : 0) > 1)
    refuse("one boundary takes only one of tie, contact and obstacle");
}

// A pressure has no derivative in its equations, and may jump.
void Equations::add_tie(TransientSystem& system, const Boundary& given) {
  if (!given.tie) return;
  system.constrain(bonded(given.on, *given.tie));
  if (field_count() > 2) system.constrain(bonded(given.on, *given.tie).field(2));
  parts.back().holds = {true, true, true};
}

void Equations::warn_if_on_axis(const Field& load) {
  if (!axisymmetric || load.is_zero()) return;
  const auto over_part = [&](const NumberAt& f) {
    return integrate(mesh(), boundary(parts.back().on, [&](const At& at) { return f(at); }));
  };
  if (over_part([](const At& at) { return std::abs(at.x()) - 1e-6 * at.h(); }) >= 0) return;
  context.warnings.push_back(
      fmt::format("{}: this has no effect, since its boundary lies on the axis, and so has no area",
                  load.name()));
}

TransientSystem& Equations::loads_of_last_part() {
  if (!parts.back().loads)
    parts.back().loads = std::make_unique<TransientSystem>(solution().space());
  return *parts.back().loads;
}

}  // namespace milpa::physics::detail
