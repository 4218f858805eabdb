// The compressible neo-Hookean solid (Bonet and Wood, "Nonlinear Continuum Mechanics for Finite
// Element Analysis", 2008, 6.4). With F = I + H and J = det F, the first Piola stress is
//     P = mu (F - F^-T) + lambda ln(J) F^-T.
// Heat first swells the solid freely, by s = 1 + thermal. Then P is s^2 times that of F / s.
//
// A pressure follows the surface: on the mesh it is -pressure J F^-T n.
#include <milpa/physics/solids/solid_of.hpp>

namespace milpa::physics::detail {
namespace {

// J F^-T, without a division.
template <class T>
Mat<T> cofactors(const Mat<T>& f) {
  return {cross(f[1], f[2]), cross(f[2], f[0]), cross(f[0], f[1])};
}

class NeoHooke final : public SolidOf<NeoHooke> {
 public:
  using SolidOf::SolidOf;
  static constexpr bool is_linear = false, can_mix = true;

  template <class T, class Mean>
  Mat<T> stress(const Mat<T>& h, const At& at, double heat, const Mean& mean) const {
    using std::log;
    const Moduli m = moduli(at, heat);
    const double s = 1 + m.thermal;
    const Mat<T> f = shifted(h, 1.0);
    const Mat<T> cofactor = cofactors(f);
    const T j = dot(f[0], cofactor[0]);
    return s * m.mu * f + s * s * s * (mean(m, log(j / (s * s * s))) - m.mu) / j * cofactor;
  }

 private:
  Mat3 deformation(const At& at) const { return identity + completed(gradient(at), at, 1); }

  // Cauchy's stress, and Green's strain.
  Mat3 true_stress(const At& at) const override {
    const Mat3 f = deformation(at);
    return nominal_stress(at) * transpose(f) / det(f);
  }
  Mat3 strain(const At& at) const override {
    const Mat3 f = deformation(at);
    return 0.5 * (transpose(f) * f - identity);
  }

  void add_pressure(TransientSystem& system, const Where& on, const Field& pressure) override {
    const auto work = boundary(on, [this, pressure](auto u, auto v, const At& at) {
      return context.share * weight(at) * pressure(at) *
             dot(cofactors(shifted(gradient(u, at), 1.0)) * at.normal(), v);
    });
    if (is_mixed())
      return add_on_boundary(
          system, mixed_space(),
          BilinearForm<VectorLagrange, Lagrange>(milpa::detail::on_first_field(work)),
          TimeDependence::nonlinear);
    add_on_boundary(system, vector_space(), BilinearForm<VectorLagrange>(work),
                    TimeDependence::nonlinear);
  }
};

}  // namespace

std::unique_ptr<SolidEquations> make_neo_hooke(const Mesh& mesh, const Solid::Parameters& given,
                                               const std::vector<Boundary>& boundaries,
                                               const ModelOptions& options) {
  return std::make_unique<NeoHooke>(mesh, given, boundaries, options);
}

}  // namespace milpa::physics::detail
