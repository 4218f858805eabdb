// Laws without memory (Bonet and Wood, "Nonlinear Continuum Mechanics for Finite Element Analysis",
// 2008, chapter 6). With J = det F, and K = lambda + 2 mu / 3:
//     Hooke:          stress = 2 mu e + lambda trace(e) I;
//     neo-Hooke:      P = mu (F - F^-T) + lambda ln(J) F^-T;
//     Mooney-Rivlin:  W = c10 (I1 - 3) + c01 (I2 - 3) + K ln(J)^2 / 2,
// where I1 and I2 are the invariants of J^(-2/3) F^T F, and mu = 2 (c10 + c01).
#include <milpa/physics/materials/laws.hpp>

namespace milpa::physics {

// The stress is exact. Its derivative is taken by differences, to about eight digits, and is
// symmetric as any second derivative is.
Material Material::from_gradient(std::function<Mat3(const Mat3&, const At&)> stress) {
  const auto rule = [stress = std::move(stress)](const Mat3& f, MaterialPoint& point,
                                                 Tangent* tangent) {
    const Mat3 here = stress(f, point.at());
    if (tangent == nullptr) return here;
    constexpr double step = 0x1p-26;
    tangent->fill({});
    for (int k = 0; k < 9; ++k) {
      Mat3 moved = f;
      moved[k / 3][k % 3] += step;
      const Mat3 half = (stress(moved, point.at()) - here) / (2 * step);
      (*tangent)[k] += half;
      for (int j = 0; j < 9; ++j) (*tangent)[j][k / 3][k % 3] += half[j / 3][j % 3];
    }
    return here;
  };
  return {rule, {}, true};
}

namespace detail {

Material hooke(SolidEquations& solid) {
  return Material::from_stress([&solid](const auto& strain, MaterialPoint& point) {
    const Moduli m = solid.moduli(point.at(), 0);
    return shifted(2 * m.mu * strain, m.lambda * trace(strain));
  });
}

Material neo_hooke(SolidEquations& solid) {
  return Material::from_finite_stress([&solid](const auto& f, MaterialPoint& point) {
    const Moduli m = solid.moduli(point.at(), 0);
    const auto cofactor = cofactors(f);
    const auto j = dot(f[0], cofactor[0]);
    return m.mu * f + (m.lambda * log(j) - m.mu) / j * cofactor;
  });
}

Material mooney_rivlin(SolidEquations& solid) {
  if (!solid.c10.is_given() || !solid.c01.is_given()) refuse("mooney_rivlin needs c10 and c01");
  return Material::from_energy([&solid](const auto& f, const At& at) {
    const Moduli m = solid.moduli_of_rubber(at);
    const auto cofactor = cofactors(f);
    const auto log_j = log(dot(f[0], cofactor[0]));
    const auto scale = exp(-2.0 / 3 * log_j);
    return solid.c10(at) * scale * dot(f, f) +
           solid.c01(at) * scale * scale * dot(cofactor, cofactor) +
           (m.lambda / 2 + m.mu / 3) * log_j * log_j;
  });
}

}  // namespace detail
}  // namespace milpa::physics
