// Hooke's law for an isotropic solid, with the elastic strain e = sym(H) - thermal I:
//     stress = 2 mu e + lambda trace(e) I.
#include <milpa/physics/solids/solid_of.hpp>

namespace milpa::physics::detail {
namespace {

class Hooke final : public SolidOf<Hooke> {
 public:
  using SolidOf::SolidOf;
  static constexpr bool can_mix = true;

  template <class T, class Mean>
  Mat<T> stress(const Mat<T>& h, const At& at, double heat, const Mean& mean) const {
    const Moduli m = moduli(at, heat);
    return shifted(m.mu * (h + transpose(h)),
                   mean(m, trace(h) - 3 * m.thermal) - 2 * m.mu * m.thermal);
  }

  template <class T>
  T strain_across(const Mat<T>& h, const At& at, double heat) const {
    const Moduli m = moduli(at, heat);
    return m.thermal - m.lambda / (m.lambda + 2 * m.mu) * (h[0][0] + h[1][1] - 2 * m.thermal);
  }
};

}  // namespace

std::unique_ptr<SolidEquations> make_hooke(const Mesh& mesh, const Solid::Parameters& given,
                                           const std::vector<Boundary>& boundaries,
                                           const ModelOptions& options) {
  return std::make_unique<Hooke>(mesh, given, boundaries, options);
}

}  // namespace milpa::physics::detail
