// A Prony series: shares g_k of the shear modulus relax in the times tau_k. Each has a strain h_k,
// with h_k' + h_k / tau_k = d', for d = dev(e). If d is linear within a step, then with x = step /
// tau_k (Simo and Hughes, "Computational Inelasticity", 1998, 10.3):
//     h_k = exp(-x) old h_k + (1 - exp(-x)) / x (d - old d),
//     stress = 2 mu (d + sum of g_k (h_k - d)) + (lambda + 2 mu / 3) trace(e) I.
#include <milpa/physics/materials/laws.hpp>

namespace milpa::physics::detail {

Material viscoelastic(SolidEquations& solid) {
  Wanted pairs = solid.of_material(positive);
  pairs.sizes = {2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24};
  const Field series = solid.material_field(solid.given.relaxation, "relaxation", pairs);
  if (!series.is_given()) refuse("a viscoelastic solid needs a relaxation");
  if (!solid.is(Analysis::transient)) solid.assumed.emplace_back("no time, so no relaxation");
  Memory memory{{}, {"last_deviator"}};
  for (int k = 0; k < series.size() / 2; ++k)
    memory.tensors.push_back(fmt::format("viscous_strain_{}", k));

  const auto update = [series, &solid]<class T>(const Mat<T>& strain, MaterialPoint& point) {
    const At& at = point.at();
    const Mat<T> d = deviator(strain);
    Mat<T> sum = d;
    double relaxing = 0;
    for (int k = 0; k == 0 || 2 * k < series.size(at); ++k) {
      const double x = point.time_step() / series(at, 2 * k + 1);
      const Mat<T> own = std::exp(-x) * point.tensor(k + 1) +
                         (x > 0 ? -std::expm1(-x) / x : 1) * (d - point.tensor(0));
      point.keep(k + 1, own);
      sum += series(at, 2 * k) * (own - d);
      relaxing += series(at, 2 * k);
    }
    if (relaxing > 1)
      refuse("{}: the shares sum to {:g}, which is more than 1", series.name(), relaxing);
    point.keep(0, d);
    const Moduli m = solid.moduli(at, 0);
    return shifted(2 * m.mu * sum, (m.lambda + 2 * m.mu / 3) * trace(strain));
  };
  return Material::from_stress(update, std::move(memory));
}

}  // namespace milpa::physics::detail
