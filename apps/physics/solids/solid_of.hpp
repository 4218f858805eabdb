// The principle of virtual work: (stress(H), grad v) equals the loads' work, for H = grad u and all
// v.
//
// Each isotropic law has a mean stress lambda theta, where theta measures the change of volume. If
// lambda dwarfs mu, then theta = 0 at every point is more than the elements can meet, and they
// lock. So a pressure of one order less takes that term's place (Herrmann, AIAA Journal 3, 1965),
// and asks it only on average:
//     mean stress = (lambda - kappa) theta - p,    (theta + p / kappa, q) = 0 for all q.
#pragma once

#include <milpa/physics/solids/solid_equations.hpp>

namespace milpa::physics::detail {

/// The mean stress without a pressure.
inline constexpr auto from_volume = [](const Moduli& m, const auto& theta) {
  return m.lambda * theta;
};

/// The forms of a linear `Law`, which derives from this. It has `can_mix`, and `stress(H, at, heat,
/// mean)`, where `mean(moduli, theta)` gives the mean stress, and for plane stress
/// `strain_across(H, at, heat)`.
template <class Law>
class SolidOf : public SolidEquations {
 public:
  using SolidEquations::SolidEquations;

 protected:
  /// In plane stress, H with its strain across the plate.
  template <class T>
  Mat<T> completed(Mat<T> h, const At& at, double heat) const {
    if (is_plane_stress) h[2][2] = law().strain_across(h, at, heat);
    return h;
  }

  Mat3 nominal_stress(const At& at) const override {
    Mat3 stress =
        law().stress(completed(gradient(at), at, 1), at, 1, [&](const Moduli& m, double theta) {
          return is_mixed() ? (m.lambda - penalty(m, at)) * theta - at.value(pressure())
                            : m.lambda * theta;
        });
    if (is_plane_stress) stress[2][2] = 0;
    return stress;
  }

  Mat3 strain(const At& at) const override { return sym(completed(gradient(at), at, 1)); }

  // The thermal strain is a load, so that its terms with u are a matrix.
  void add_stress(TransientSystem& system) override {
    const TimeDependence dependence = law_dependence();
    if constexpr (Law::can_mix) {
      if (is_mixed()) return system.add(mixed_space(), {mixed_terms()}, dependence);
    }
    system.add(vector_space(), {plain_terms()}, dependence);
  }

  virtual TimeDependence law_dependence() const {
    return dependence_of({&young, &poisson}, {&expansion, &temperature, &reference});
  }

 private:
  const Law& law() const { return static_cast<const Law&>(*this); }

  BilinearForm<VectorLagrange> plain_terms() const {
    const auto work = [this](const auto& h, const auto& v, const At& at, double heat) {
      return weight(at) *
             dot(law().stress(completed(h, at, heat), at, heat, from_volume), gradient(v, at));
    };
    BilinearForm<VectorLagrange> terms = cells(
        [=, this](auto u, auto v, const At& at) { return work(this->gradient(u, at), v, at, 0); });
    if (is_heated) terms += cells([=](auto v, const At& at) { return work(Mat3{}, v, at, 1); });
    return terms;
  }

  BilinearForm<VectorLagrange, Lagrange> mixed_terms() const {
    const auto work = [this]<class T>(const Mat<T>& h, const T& p, const auto& v, const auto& q,
                                      const At& at, double heat) {
      T excess = 0;
      const Mat<T> stress = law().stress(h, at, heat, [&](const Moduli& m, const T& theta) {
        const double kappa = penalty(m, at);
        if (kappa > 0) excess = theta + p / kappa;
        return (m.lambda - kappa) * theta - p;
      });
      return weight(at) * (dot(stress, gradient(v, at)) - excess * q);
    };
    BilinearForm<VectorLagrange, Lagrange> terms =
        cells([=, this](auto u, auto p, auto v, auto q, const At& at) {
          return work(this->gradient(u, at), p, v, q, at, 0);
        });
    if (is_heated)
      terms += cells([=](auto v, auto q, const At& at) { return work(Mat3{}, 0.0, v, q, at, 1); });
    return terms;
  }
};

}  // namespace milpa::physics::detail
