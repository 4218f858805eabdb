// With J = dx/dr, K = dr/dx and X_kl = d^2 x / dr_k dr_l, a reference field f becomes
//     covariant:      u = K^T f,        grad u = K^T (df/dr - u . X) K;
//     contravariant:  u = J f / det J,  grad u = ((J df/dr + X f) / det J - u t^T) K,
//     t_l = sum of K_km X_m,kl.
// A scalar's gradient is covariant, which gives its second derivatives too. On an affine cell X is
// zero.
// For these Piola maps, see Rognes, Kirby and Logg (SIAM J. Sci. Comput. 31, 2009).
#include <milpa/assembly/forms/physical_basis.hpp>

namespace milpa::detail {

PhysicalBasis::PhysicalBasis(const CellGeometry& geometry, const SpaceData& field)
    : geometry_(geometry),
      field_(field),
      element_(*field.elements[geometry.block()]),
      table_(derivatives_at(element_, geometry.rule().points)),
      of_geometry_(
          derivatives_at(nodal_element(element_of(geometry.part().cells[geometry.block()])),
                         geometry.rule().points)),
      factors_(Index{2} * element_.size(), Lanes{}),
      rows_(hessian_slots * table_.size(), Lanes{}) {}

// The cells' map at one point.
template <class Part>
struct PhysicalBasis::PointMap {
  using Register = typename Part::Register;
  Register k[3][3], j[3][3] = {}, x[3][3][3], t[3], shrink;
  bool is_bent;

  MILPA_INLINE PointMap(Part part, const CellGeometry& geometry,
                        std::span<const Derivatives> shapes, int q)
      : shrink(1 / part(geometry.frame(q).determinant)),
        is_bent(count(shapes) > geometry.part().dimension + 1) {
    for (int e = 0; e < 9; ++e) k[e / 3][e % 3] = part(geometry.frame(q).inverse[e / 3][e % 3]);
    for (int e = 0; e < 27 && is_bent; ++e) x[e / 9][e / 3 % 3][e % 3] = Register{};
    for (int node = 1; node < count(shapes); ++node) {
      for (int m = 0; m < 3; ++m) {
        const Register offset = part(geometry.offset(node, m));
        for (int l = 0; l < 3; ++l) j[m][l] += shapes[node][1 + l] * offset;
        for (int e = 0; e < 9 && is_bent; ++e) x[m][e / 3][e % 3] += shapes[node][4 + e] * offset;
      }
    }
    for (int l = 0; l < 3 && is_bent; ++l) {
      t[l] = Register{};
      for (int e = 0; e < 9; ++e) t[l] += k[e / 3][e % 3] * x[e % 3][e / 3][l];
    }
  }

  // Both take each component's value and derivatives, and leave its value and its derivatives by r.
  MILPA_INLINE void covariant(const Register (&f)[3][4], Register (&u)[3][4]) const {
    for (int c = 0; c < 3; ++c) {
      for (int r = 0; r < 4; ++r)
        u[c][r] = k[0][c] * f[0][r] + k[1][c] * f[1][r] + k[2][c] * f[2][r];
    }
    for (int e = 0; e < 9 && is_bent; ++e) {
      const Register bend = u[0][0] * x[0][e / 3][e % 3] + u[1][0] * x[1][e / 3][e % 3] +
                            u[2][0] * x[2][e / 3][e % 3];
      for (int c = 0; c < 3; ++c) u[c][1 + e % 3] -= k[e / 3][c] * bend;
    }
  }
  MILPA_INLINE void contravariant(const Register (&f)[3][4], Register (&u)[3][4]) const {
    for (int c = 0; c < 3; ++c) {
      for (int r = 0; r < 4; ++r)
        u[c][r] = shrink * (j[c][0] * f[0][r] + j[c][1] * f[1][r] + j[c][2] * f[2][r]);
      for (int l = 0; l < 3 && is_bent; ++l)
        u[c][1 + l] +=
            shrink * (x[c][0][l] * f[0][0] + x[c][1][l] * f[1][0] + x[c][2][l] * f[2][0]) -
            u[c][0] * t[l];
    }
  }
};

template <class Part>
MILPA_INLINE inline void PhysicalBasis::find_at(Part part, int q) {
  using Register = typename Part::Register;
  constexpr int rows = component_slots;
  const long n = element_.size();
  const std::size_t nodes = of_geometry_.size() / geometry_.points();
  const PointMap<Part> map(part, geometry_, std::span(of_geometry_).subspan(q * nodes, nodes), q);
  const auto step = static_cast<long>(table_.size());
  for (int i = 0; i < n; ++i) {
    const Derivatives& own = table_[q * n + i];
    const Derivatives& other = table_[q * n + element_.partner(i)];
    Register f[3][4];
    Register u[3][4];
    Lanes* out = &rows_[q * n + i];
    for (int e = 0; e < 3 * rows && element_.is_mapped(); ++e) {
      const int place = 4 * (e / rows) + e % rows;
      f[e / rows][e % rows] =
          own[place] * part(factors_[2L * i]) + other[place] * part(factors_[2L * i + 1]);
    }
    for (int e = 0; e < 3 * rows && !element_.is_mapped(); ++e)
      f[e / rows][e % rows] =
          Register{} + own[e % rows == 0 ? 1 + e / rows : 3 + 3 * (e / rows) + e % rows];
    element_.mapping == Mapping::contravariant ? map.contravariant(f, u) : map.covariant(f, u);

    if (!element_.is_mapped()) {
      part(*out) = Register{} + own[0];
      for (int d = 0; d < 3; ++d) part(out[(1 + d) * step]) = u[d][0];
      out += component_slots * step;
    }
    for (int c = 0; c < 3; ++c, out += component_slots * step) {
      part(*out) = u[c][0];
      for (int d = 0; d < rows - 1; ++d)
        part(out[(1 + d) * step]) =
            u[c][1] * map.k[0][d] + u[c][2] * map.k[1][d] + u[c][3] * map.k[2][d];
    }
  }
}

void PhysicalBasis::find() {
  if (std::exchange(is_found_, true)) return;
  for (int lane = 0; lane < lanes && element_.is_mapped(); ++lane) {
    const OrientedElement oriented = field_.oriented(geometry_.block(), geometry_.cell(lane));
    for (int i = 0; i < element_.size(); ++i) {
      factors_[2L * i][lane] = oriented.factors(i).own;
      factors_[2L * i + 1][lane] = oriented.factors(element_.partner(i)).other;
    }
  }
  with_lanes([this](auto part) MILPA_INLINE {
    for (int q = 0; q < geometry_.points(); ++q) find_at(part, q);
  });
}

}  // namespace milpa::detail
