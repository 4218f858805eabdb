#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/framework/error.hpp>

namespace milpa::detail {
namespace {

using Doubles = Pack<double>;
using Triple = std::array<Doubles, 3>;

MILPA_INLINE inline Doubles dot(const Triple& a, const Triple& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

MILPA_INLINE inline Triple cross(const Triple& a, const Triple& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

MILPA_INLINE inline Triple scaled(const Triple& a, const Doubles& s) { return {a[0] * s, a[1] * s, a[2] * s}; }

template <class F>
MILPA_INLINE inline Doubles each(const Doubles& a, const F& f) {
  std::array<double, lanes> values{};
  a.store(values.data());
  for (double& value : values) value = f(value);
  return Doubles::load(values.data());
}

MILPA_INLINE inline Doubles root(const Doubles& a) {
  return each(a, [](double x) { return std::sqrt(x); });
}

// Fills the inverse and the determinant from the tangents; on a line or a surface, those of the tangent space.
template <int Dimension>
MILPA_INLINE inline void invert_map(const std::array<Triple, 3>& t, bool flat, CellGeometry::Frame& frame) {
  const Doubles one = Doubles::all(1);
  if constexpr (Dimension == 3) {
    const Triple across = cross(t[1], t[2]);
    frame.determinant = dot(t[0], across);
    const Doubles s = one / frame.determinant;
    frame.inverse = {scaled(across, s), scaled(cross(t[2], t[0]), s), scaled(cross(t[0], t[1]), s)};
  } else if constexpr (Dimension == 2) {
    const Triple n = cross(t[0], t[1]);
    frame.determinant = flat ? n[2] : root(dot(n, n));
    const Doubles s = one / frame.determinant;
    const Triple unit = scaled(n, s);
    frame.inverse = {scaled(cross(t[1], unit), s), scaled(cross(unit, t[0]), s), unit};
  } else {
    frame.determinant = flat ? t[0][0] : root(dot(t[0], t[0]));
    frame.inverse = {scaled(t[0], one / dot(t[0], t[0])), Triple{}, Triple{}};
  }
}

}  // namespace

Tabulation::Tabulation(const Element& element, const Rule& rule)
    : size(element.size()), entries(rule.points.size() * size * 4) {
  for (std::size_t q = 0; q < rule.points.size(); ++q) element.evaluate(rule.points[q], &entries[q * size * 4]);
}

CellGeometry::CellGeometry(const MeshPart& mesh, int block, Rule rule)
    : mesh_(mesh),
      block_(block),
      rule_(std::move(rule)),
      geometry_(element_of(mesh.cells[block]), rule_),
      coordinates_(Index{3} * geometry_.size),
      frames_(rule_.points.size()) {}

const Tabulation& CellGeometry::basis(int order) const {
  std::optional<Tabulation>& table = bases_[order];
  return table ? *table : table.emplace(lagrange_element(mesh_.cells[block_].shape, order), rule_);
}

void CellGeometry::load(std::span<const Local> cells) {
  for (int lane = 0; lane < lanes; ++lane) cells_[lane] = cells[std::min<std::size_t>(lane, cells.size() - 1)];
  diameters_.fill(0);
  with_simd([this]() MILPA_INLINE {
    const int n = geometry_.size;
    const Local* nodes = mesh_.cells[block_].nodes.data();
    for (int i = 0; i < n; ++i) {
      std::array<const Vec3*, lanes> x{};
      for (int lane = 0; lane < lanes; ++lane) x[lane] = &mesh_.nodes[nodes[Index{cells_[lane]} * n + i]].x;
      for (int d = 0; d < 3; ++d) {
        const Doubles value = Doubles::of([&](int lane) MILPA_INLINE { return (*x[lane])[d]; });
        coordinates_[i * 3 + d] =
            i == 0 ? value : value - coordinates_[d];  // far from the origin, this keeps the digits
      }
    }
    if (mesh_.dimension == 3) return compute_frames<3>();
    return mesh_.dimension == 2 ? compute_frames<2>() : compute_frames<1>();
  });
}

template <int Dimension>
MILPA_INLINE inline void CellGeometry::compute_frames() {
  for (int q = 0; q < points(); ++q) {
    Frame& frame = frames_[q];
    Triple x{coordinates_[0], coordinates_[1], coordinates_[2]};
    std::array<Triple, 3> tangents{};
    for (int i = 1; i < geometry_.size; ++i) {
      const double* shape = geometry_.at(q, i);
      for (int d = 0; d < 3; ++d) {
        x[d] += shape[0] * coordinates_[i * 3 + d];
        for (int k = 0; k < Dimension; ++k) tangents[k][d] += shape[k + 1] * coordinates_[i * 3 + d];
      }
    }
    frame.position = x;
    invert_map<Dimension>(tangents, mesh_.space_dimension == Dimension, frame);
    frame.weight = rule_.weights[q] * each(frame.determinant, [](double value) { return std::abs(value); });
    if (!rule_.on_facet) continue;
    Triple area{};  // Nanson's formula
    for (int d = 0; d < 3; ++d) {
      for (int k = 0; k < Dimension; ++k) area[d] += rule_.normal[k] * frame.inverse[k][d];
    }
    frame.weight = frame.weight * root(dot(area, area));
  }
}

Vec3 CellGeometry::position(int lane, int q) const {
  const Triple& x = frames_[q].position;
  return {x[0][lane], x[1][lane], x[2][lane]};
}

Vec3 CellGeometry::to_physical(const double* reference, int lane, int q) const {
  Vec3 gradient;
  for (int k = 0; k < 3; ++k) {
    for (int d = 0; d < 3; ++d) gradient[d] += reference[k] * frames_[q].inverse[k][d][lane];
  }
  return gradient;
}

Vec3 CellGeometry::normal(int lane, int q) const {
  if (!rule_.on_facet && mesh_.dimension != 2)
    throw InputError("at.normal() exists only on a boundary or on a surface");
  const Vec3 reference = rule_.on_facet ? rule_.normal : Vec3{0, 0, 1};
  const Vec3 direction = to_physical(reference.entries.data(), lane, q);
  return direction / norm(direction);
}

double CellGeometry::diameter(int lane) const {
  if (diameters_[lane] > 0) return diameters_[lane];
  const auto corners = corners_of(mesh_.cells[block_], cells_[lane]);
  double square = 0;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const Vec3 edge = mesh_.nodes[corners[i]].x - mesh_.nodes[corners[j]].x;
      square = std::max(square, milpa::dot(edge, edge));
    }
  }
  return diameters_[lane] = std::sqrt(square);
}

}  // namespace milpa::detail
