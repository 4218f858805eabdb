#pragma once

#include <milpa/physics/solids/solid_equations.hpp>

// The laws that Milpa has, each written as a user's own would be. They refer to the solid.
namespace milpa::physics::detail {

/// The name under which checkpoints hold what results call "plastic_strain".
inline constexpr const char* plastic_sum = "plastic_sum";

Material hooke(SolidEquations& solid);
Material neo_hooke(SolidEquations& solid);
Material mooney_rivlin(SolidEquations& solid);
Material von_mises_plasticity(SolidEquations& solid);
Material viscoelastic(SolidEquations& solid);

/// J F^-T, without a division.
template <class T>
Mat<T> cofactors(const Mat<T>& f) {
  return {cross(f[1], f[2]), cross(f[2], f[0]), cross(f[0], f[1])};
}

template <class T>
Mat<T> deviator(const Mat<T>& a) {
  return shifted(a, trace(a) / -3);
}

}  // namespace milpa::physics::detail
