// Hooke's law for a solid with three planes of symmetry (Jones, "Mechanics of Composite Materials",
// 1999, 2.3). In its own axes, the normal strains follow from the normal stresses by the compliance
//     S_ii = 1 / E_i,    S_ij = S_ji = -nu_ij / E_i for i < j,
// and each shear stress is 2 G_ij times its strain.
#include <milpa/physics/solids/solid_of.hpp>

namespace milpa::physics::detail {
namespace {

class Orthotropic final : public SolidOf<Orthotropic> {
 public:
  static constexpr bool can_mix = false;

  Orthotropic(const Mesh& on, const Solid::Parameters& parameters,
              const std::vector<Boundary>& boundaries, const ModelOptions& how)
      : SolidOf(on, parameters, boundaries, how),
        shear_(context, given.shear, "shear", {{1, 3}, 0, positive, false, true}),
        axes_(context, given.axes, "axes",
              {on.dimension() == 2 ? std::vector{2, 3, 4, 6, 9} : std::vector{6, 9}}) {
    if (!shear_.is_given())
      refuse("an orthotropic solid needs shear, its moduli G_12, G_13 and G_23");
    if (!axes_.is_given()) assumed.emplace_back("axes along x, y and z");
    const auto has_two = [](const auto& region) { return region.components.size() == 2; };
    if (std::ranges::any_of(young.regions(), has_two))
      assumed.emplace_back("young across the plate as along its second axis");
    has_materials_ = has_materials_ || shear_.may_jump() || axes_.may_jump();
  }

  template <class T, class Mean>
  Mat<T> stress(const Mat<T>& h, const At& at, double heat, const Mean& /*mean*/) const {
    const Constants m = material(at, heat);
    const Mat<T> e = m.axes * sym(h) * transpose(m.axes);
    const Vec<T> normal = m.normal * (Vec<T>{e[0][0], e[1][1], e[2][2]} - m.thermal);
    const Vec<T> shear{2 * m.shear[0] * e[0][1], 2 * m.shear[1] * e[0][2],
                       2 * m.shear[2] * e[1][2]};
    const Mat<T> own{{normal[0], shear[0], shear[1]},
                     {shear[0], normal[1], shear[2]},
                     {shear[1], shear[2], normal[2]}};
    return transpose(m.axes) * own * m.axes;
  }

  template <class T>
  T strain_across(const Mat<T>& h, const At& at, double heat) const {
    const Vec3 z = identity[2];
    return stress(h, at, heat, from_volume)[2][2] / -stress(outer(z, z), at, 0, from_volume)[2][2];
  }

 private:
  struct Constants {
    Mat3 axes, normal;  // as rows; the inverse of S
    Vec3 shear, thermal;
  };

  TimeDependence law_dependence() const override {
    return std::max(SolidOf::law_dependence(), dependence_of({&shear_, &axes_}));
  }

  static Vec3 along_axes(const Field& field, const At& at) {
    return {field(at, 0), field(at, 1), field(at, field.size(at) == 2 ? 1 : 2)};
  }

  Mat3 axes(const At& at) const {
    if (!axes_.is_given()) return identity;
    const int size = axes_.size(at);
    const int width = size % 3 == 0 ? 3 : 2;
    std::array<Vec3, 2> rows;
    for (int c = 0; c < std::min(size, 2 * width); ++c) rows[c / width][c % width] = axes_(at, c);
    if (size == width) rows[1] = cross(identity[2], rows[0]);
    const Vec3 normal = cross(rows[0], rows[1]);
    if (!(norm(normal) > 1e-6 * norm(rows[0]) * norm(rows[1])))
      refuse("{}: the axes are zero or parallel", axes_.name());
    const Vec3 first = rows[0] / norm(rows[0]), third = normal / norm(normal);
    const Mat3 all{first, cross(third, first), third};
    const bool one_is_across =
        std::max({std::abs(all[0][2]), std::abs(all[1][2]), std::abs(all[2][2])}) > 1 - 1e-12;
    if (mesh().dimension() == 2 && !one_is_across)
      refuse("{}: on a 2D mesh, one axis must be z", axes_.name());
    return all;
  }

  __attribute__((noinline)) Constants material(const At& at, double heat) const {
    const Vec3 e = along_axes(young, at), nu = along_axes(poisson, at);
    const Mat3 compliance{{1 / e[0], -nu[0] / e[0], -nu[1] / e[0]},
                          {-nu[0] / e[0], 1 / e[1], -nu[2] / e[1]},
                          {-nu[1] / e[0], -nu[2] / e[1], 1 / e[2]}};
    if (!(det<2>(compliance) > 0 && det(compliance) > 0))
      refuse(
          "{}: no material has these ratios with these moduli; nu_ij is the contraction along j "
          "under a pull along i",
          poisson.name());
    return {axes(at), inverse(compliance), along_axes(shear_, at),
            is_heated && heat != 0 ? temperature_rise(at) * along_axes(expansion, at) : Vec3{}};
  }

  Field shear_, axes_;
};

}  // namespace

std::unique_ptr<SolidEquations> make_orthotropic(const Mesh& mesh, const Solid::Parameters& given,
                                                 const std::vector<Boundary>& boundaries,
                                                 const ModelOptions& options) {
  return std::make_unique<Orthotropic>(mesh, given, boundaries, options);
}

}  // namespace milpa::physics::detail
