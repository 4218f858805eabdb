// Von Mises's plasticity by the radial return (Simo and Hughes, "Computational Inelasticity", 1998,
// 3.3). With the plastic strain e_p and its sum alpha from the last step, the kinematic hardening
// H, and the yield stress Y(alpha):
//     trial = 2 mu dev(e - e_p),    s = trial - (2/3) H e_p,    q = sqrt(3/2) |s|,
//     q - (3 mu + H) flow = Y(alpha + flow),    unless q is below Y(alpha),
//     stress = trial - 3 mu flow s / q + (lambda + 2 mu / 3) trace(e) I.
// A step that is kept adds (3/2) flow s / q to e_p, and flow to alpha.
#include <milpa/physics/materials/laws.hpp>

namespace milpa::physics::detail {
namespace {

// Past its collapse load a mesh may still find an equilibrium, by strains of no meaning. So a step
// fails in which a point flows by more than this.
constexpr double most_flow = 1;

struct Flow {
  double amount, by_stress;  // and its derivative by q
};

// Newton's method, within a bracket, since a table's slope jumps.
template <class Yield>
Flow flow_for(double q, double stiffness, const Yield& yield) {
  constexpr int most_steps = 60;
  std::array bracket{0.0, q / stiffness};
  Flow flow{0, 0};
  for (int k = 0; k < most_steps; ++k) {
    const auto [limit, slope] = yield(flow.amount);
    const double excess = q - stiffness * flow.amount - limit;
    flow.by_stress = 1 / (stiffness + slope);
    if (std::abs(excess) <= 1e-15 * q) break;
    bracket[excess > 0 ? 0 : 1] = flow.amount;
    flow.amount += excess * flow.by_stress;
    if (!(flow.amount >= bracket[0] && flow.amount <= bracket[1]))
      flow.amount = (bracket[0] + bracket[1]) / 2;
  }
  return {flow.amount > most_flow ? std::nan("") : flow.amount, flow.by_stress};
}

}  // namespace

Material von_mises_plasticity(SolidEquations& solid) {
  const Solid::Parameters& given = solid.given;
  Wanted of_strain = solid.of_material(positive);
  of_strain.may_use_unknown = true;
  of_strain.unknown = "plastic_strain";
  const Field yield = solid.material_field(given.yield_stress, "yield_stress", of_strain);
  const Field hardening =
      solid.material_field(given.hardening, "hardening", solid.of_material(not_negative));
  const Field kinematic = solid.material_field(given.kinematic_hardening, "kinematic_hardening",
                                               solid.of_material(not_negative));
  const bool is_curve = yield.any(&Scalar::uses_unknown);
  if (!yield.is_given()) refuse("plasticity needs a yield_stress");
  if (!hardening.is_given() && !kinematic.is_given() && !is_curve)
    solid.assumed.emplace_back("hardening = 0");
  if (solid.order == 1 && !solid.is_plane_stress)
    solid.context.warnings.emplace_back(
        "plastic flow keeps the volume, so elements of order 1 lock and carry too much load; use "
        "order = 2");

  const auto update = [=, &solid]<class T>(const Mat<T>& strain, MaterialPoint& point) {
    const At& at = point.at();
    const Moduli m = solid.moduli(at, 0);
    const auto limit = [&](double flow) {
      constexpr double step = 1e-9;
      const double alpha = point.number(0) + flow;
      const double here = yield(at, 0, alpha);
      if (!(here > 0))
        refuse("{}: this is {:g} at the plastic strain {:g}, but must be positive", yield.name(),
               here, alpha);
      return std::pair(here + hardening(at) * alpha,
                       hardening(at) + (is_curve ? (yield(at, 0, alpha + step) - here) / step : 0));
    };
    const Mat<T> trial = 2 * m.mu * (deviator(strain) - point.tensor(0));
    const Mat<T> elastic = shifted(trial, (m.lambda + 2 * m.mu / 3) * trace(strain));
    const Mat<T> s = trial - 2 * kinematic(at) / 3 * point.tensor(0);
    const T q = std::sqrt(1.5) * norm(s);
    const double size = MaterialPoint::value_of(q);
    if (!(size > limit(0).first)) return elastic;

    const Flow found = flow_for(size, 3 * m.mu + kinematic(at), limit);
    const T flow = found.amount + found.by_stress * (q - size);
    point.keep(0, point.number(0) + flow);
    point.keep(0, point.tensor(0) + 1.5 * flow / q * s);
    return elastic - 3 * m.mu * flow / q * s;
  };
  return Material::from_stress(update, {{plastic_sum}, {"plastic_flow"}});
}

}  // namespace milpa::physics::detail
