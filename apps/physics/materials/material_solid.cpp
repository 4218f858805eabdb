// A solid of any materials. Its form asks each for its stress and tangent, and so is compiled once.
//
// A pressure takes over a part kappa of the stiffness against a change of volume theta, as in
// `solid_of.hpp`. Whatever the material, the stress then loses (kappa theta + p) dtheta/dH. In
// finite strain theta is ln J. A pressure on the boundary follows the surface there: on the mesh it
// is -pressure J F^-T n.
#include <milpa/physics/materials/laws.hpp>
#include <milpa/physics/materials/point_materials.hpp>

namespace milpa::physics::detail {
namespace {

constexpr int load_steps_with_memory = 10;  // the answer depends on the path, so one would not do
constexpr double most_small_strain = 0.3;   // for the root mean square of H, in a plastic solid

class MaterialSolid final : public SolidEquations {
 public:
  MaterialSolid(const Mesh& on, const Solid::Parameters& parameters,
                const std::vector<Boundary>& boundaries, const ModelOptions& how)
      : SolidEquations(on, parameters, boundaries, how), materials_(*this) {}

  void accept() override {
    materials_.keep([this](const At& at) { return cauchy_stress(at); });
    if (has_warned_ || !materials_.numbers().contains(plastic_sum)) return;
    const auto excess = cells([&](const At& at) {
      return materials_.is_finite(at)
                 ? 0
                 : dot(gradient(at), gradient(at)) - most_small_strain * most_small_strain;
    });
    has_warned_ = integrate(mesh(), excess.with_degree(1)) > 0;
    if (has_warned_)
      context.warnings.emplace_back(
          "the strains or rotations are far from small, as this model needs them; the load may be "
          "past collapse");
  }

  void add_derived(std::vector<Function>& fields, bool for_file) override {
    SolidEquations::add_derived(fields, for_file);
    for (const auto& number : materials_.numbers()) {
      const std::string name = number.first == plastic_sum ? "plastic_strain" : number.first;
      if (wants(name))
        fields.push_back(recovered_number(name, std::cref(number.second), has_materials_));
    }
  }

  VectorAt inflow() override {
    if (!materials_.degree()) return SolidEquations::inflow();
    return recovered_traction([this](const At& at) {
      if (!materials_.is_finite(at)) return true_stress(at);
      return true_stress(at) * cofactors(identity + whole_gradient(at));
    });
  }

  std::vector<Function*> memory() override { return materials_.functions(); }
  int default_load_steps() const override {
    return materials_.degree() ? load_steps_with_memory : 1;
  }
  bool has_finite_strain() const override { return materials_.has_finite(); }

 private:
  // The stress, as a function of H to first order.
  template <int N>
  Mat<milpa::detail::Dual<N>> stress_for(const Mat<milpa::detail::Dual<N>>& h, const At& at) const {
    milpa::detail::note_nonlinear<N>();
    Material::Tangent tangent;
    const Mat3 value = MaterialPoint::value_of(h);
    Mat<milpa::detail::Dual<N>> stress =
        materials_.respond(value, at, N > 0 ? &tangent : nullptr).stress;
    if constexpr (N > 0) {
      const auto change = h - value;
      for (int k = 0; k < 9; ++k) stress[k / 3][k % 3] += dot(tangent[k], change);
    }
    return stress;
  }

  // Takes the pressure's part from the stress, and returns theta + p / kappa.
  template <class T>
  T hand_over(const Mat<T>& h, const T& p, const At& at, Mat<T>& stress) const {
    using std::log;
    if (!has_pressure(at)) return 0;
    const double kappa = penalty(materials_.moduli(at), at);
    const double thermal = thermal_strain(at);
    if (!materials_.is_finite(at)) {
      const T theta = trace(h) - 3 * thermal;
      stress = shifted(stress, -(kappa * theta + p));
      return theta + p / kappa;
    }
    const double swelling = std::pow(1 + thermal, 3);
    const Mat<T> cofactor = cofactors(shifted(h, 1.0));
    const T j = dot(shifted(h, 1.0)[0], cofactor[0]) / swelling;
    const T theta = log(j);
    stress -= (kappa * theta + p) / j * cofactor;
    return theta + p / kappa;
  }

  void add_stress(TransientSystem& system) override {
    const auto add = [&](const auto& space, const auto& form) {
      system.add(space, {form.with_degree(materials_.degree().value_or(-1))});
    };
    if (!is_mixed()) {
      return add(vector_space(), cells([this](auto u, auto v, const At& at) {
                   return weight(at) * dot(stress_for(gradient(u, at), at), gradient(v, at));
                 }));
    }
    add(mixed_space(), cells([this](auto u, auto p, auto v, auto q, const At& at) {
          const auto h = gradient(u, at);
          auto stress = stress_for(h, at);
          const auto excess = hand_over(h, p, at, stress);
          return weight(at) * (dot(stress, gradient(v, at)) - excess * q);
        }));
  }

  void add_pressure(TransientSystem& system, const Where& on, const Field& pressure) override {
    if (!has_finite_strain()) return SolidEquations::add_pressure(system, on, pressure);
    parts.back().follows = true;
    const auto work = boundary(on, [this, pressure](auto u, auto v, const At& at) {
      const double follows = materials_.is_finite(at) ? 1 : 0;
      return context.share * weight(at) * pressure(at) *
             dot(cofactors(shifted(follows * gradient(u, at), 1.0)) * at.normal(), v);
    });
    if (is_mixed())
      return add_on_boundary(
          system, mixed_space(),
          BilinearForm<VectorLagrange, Lagrange>(milpa::detail::on_first_field(work)),
          TimeDependence::nonlinear);
    add_on_boundary(system, vector_space(), BilinearForm<VectorLagrange>(work),
                    TimeDependence::nonlinear);
  }

  Mat3 nominal_stress(const At& at) const override {
    Mat3 stress = materials_.respond(gradient(at), at).stress;
    if (is_mixed()) hand_over(gradient(at), at.value(pressure()), at, stress);
    return stress;
  }
  Mat3 whole_gradient(const At& at) const {
    return is_plane_stress ? materials_.respond(gradient(at), at).gradient : gradient(at);
  }
  Mat3 cauchy_stress(const At& at) const {
    if (!materials_.is_finite(at)) return nominal_stress(at);
    const Mat3 f = identity + whole_gradient(at);
    return nominal_stress(at) * transpose(f) / det(f);
  }
  // A history is known only where it was kept.
  Mat3 true_stress(const At& at) const override {
    const std::optional<Mat3> kept = materials_.kept_stress(at);
    return kept ? *kept : cauchy_stress(at);
  }
  // In finite strain, Green's.
  Mat3 strain(const At& at) const override {
    const Mat3 h = whole_gradient(at);
    return materials_.is_finite(at) ? sym(h) + 0.5 * (transpose(h) * h) : sym(h);
  }

  PointMaterials materials_;
  bool has_warned_ = false;
};

}  // namespace

std::unique_ptr<SolidEquations> make_of_materials(const Mesh& mesh, const Solid::Parameters& given,
                                                  const std::vector<Boundary>& boundaries,
                                                  const ModelOptions& options) {
  return std::make_unique<MaterialSolid>(mesh, given, boundaries, options);
}

}  // namespace milpa::physics::detail
