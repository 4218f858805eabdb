// The map from the reference cell is x(r) = sum of x_i N_i(r). Its tangents t_k = dx/dr_k give the
// measure, and the gradients of the reference coordinates, which are the basis dual to them.
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/framework/error.hpp>

namespace milpa::detail {
namespace {

// Three registers. As a template's argument, a register would lose its attributes.
template <class Part>
struct Triple {
  using Register = typename Part::Register;
  Register x, y, z;

  MILPA_INLINE Triple operator*(const Register& s) const { return {x * s, y * s, z * s}; }
  MILPA_INLINE Register dot(const Triple& b) const { return x * b.x + y * b.y + z * b.z; }
  MILPA_INLINE Triple cross(const Triple& b) const {
    return {y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x};
  }
  MILPA_INLINE void store(Part part, std::array<Lanes, 3>& to) const {
    part(to[0]) = x;
    part(to[1]) = y;
    part(to[2]) = z;
  }
};

// On a line or a surface, the inverse is that of the tangent space. A surface's third row is its
// normal.
template <int Dimension, int SpaceDimension, class Part>
MILPA_INLINE inline void invert_map(Part part, const Lanes* tangents, CellGeometry::Frame& frame) {
  const auto tangent = [&](long k) MILPA_INLINE {
    return Triple<Part>{part(tangents[3 * k]), part(tangents[3 * k + 1]),
                        part(tangents[3 * k + 2])};
  };
  auto& determinant = part(frame.determinant);
  const Triple<Part> t = tangent(0);
  if constexpr (Dimension == 3) {
    const Triple<Part> across = tangent(1).cross(tangent(2));
    determinant = t.dot(across);
    const auto s = 1 / determinant;
    (across * s).store(part, frame.inverse[0]);
    (tangent(2).cross(t) * s).store(part, frame.inverse[1]);
    (t.cross(tangent(1)) * s).store(part, frame.inverse[2]);
  } else if constexpr (Dimension == 2 && SpaceDimension == 2) {
    const Triple<Part> u = tangent(1);
    determinant = t.x * u.y - t.y * u.x;
    const auto s = 1 / determinant;
    part(frame.inverse[0][0]) = u.y * s;
    part(frame.inverse[0][1]) = -u.x * s;
    part(frame.inverse[1][0]) = -t.y * s;
    part(frame.inverse[1][1]) = t.x * s;
  } else if constexpr (Dimension == 2) {
    const Triple<Part> n = t.cross(tangent(1));
    determinant = Part::root(n.dot(n));
    const auto s = 1 / determinant;
    const Triple<Part> unit = n * s;
    (tangent(1).cross(unit) * s).store(part, frame.inverse[0]);
    (unit.cross(t) * s).store(part, frame.inverse[1]);
    unit.store(part, frame.inverse[2]);
  } else {
    determinant = SpaceDimension == 1 ? t.x : Part::root(t.dot(t));
    (t * (1 / t.dot(t))).store(part, frame.inverse[0]);
  }
}

// The direction whose reference components are n.
template <class Part>
MILPA_INLINE inline Triple<Part> pushed_forward(Part part, const Vec3& n,
                                                const CellGeometry::Frame& frame) {
  const auto component = [&](int d) MILPA_INLINE {
    return n[0] * part(frame.inverse[0][d]) + n[1] * part(frame.inverse[1][d]) +
           n[2] * part(frame.inverse[2][d]);
  };
  return {component(0), component(1), component(2)};
}

// The tangents of a straight hexahedron, from its corners after the first. Its map is
//     x = a_0 r + a_1 s + a_2 t + b_0 s t + b_1 t r + b_2 r s + c r s t.
// Returns for how many points it has found them: for one, if all these cells are affine. That gives
// the same bits, since the terms that it leaves out are zeros.
template <class Part>
MILPA_INLINE inline long trilinear_tangents(Part part, const Lanes* x,
                                            const std::vector<Vec3>& points, Lanes* tangents) {
  using Register = typename Part::Register;
  Register a[3][3];
  Register b[3][3];
  Register c[3];
  Register bends{};
  for (int d = 0; d < 3; ++d) {
    const auto corner = [&](long i) MILPA_INLINE { return part(x[3 * i + d]); };
    a[0][d] = corner(1);
    a[1][d] = corner(3);
    a[2][d] = corner(4);
    b[0][d] = corner(7) - corner(3) - corner(4);
    b[1][d] = corner(5) - corner(1) - corner(4);
    b[2][d] = corner(2) - corner(1) - corner(3);
    c[d] = corner(6) - corner(2) - corner(4) - b[0][d] - b[1][d];
    bends += Part::magnitude(b[0][d]) + Part::magnitude(b[1][d]) + Part::magnitude(b[2][d]) +
             Part::magnitude(c[d]);
  }
  bool is_bent = false;
  for (std::size_t k = 0; k < sizeof(Register) / sizeof(double); ++k) is_bent |= bends[k] != 0;

  const long n = is_bent ? count(points) : 1;
  for (long q = 0; q < n; ++q) {
    for (int k = 0; k < 3; ++k) {
      const int i = (k + 1) % 3;
      const int j = (k + 2) % 3;
      const double u = points[q][i];
      const double v = points[q][j];
      for (int d = 0; d < 3; ++d)
        part(tangents[9 * q + 3L * k + d]) = a[k][d] + u * b[j][d] + v * (b[i][d] + u * c[d]);
    }
  }
  return n;
}

// As that, for a straight quadrilateral: x = a_0 r + a_1 s + b r s.
template <class Part>
MILPA_INLINE inline long bilinear_tangents(Part part, const Lanes* x,
                                           const std::vector<Vec3>& points, Lanes* tangents) {
  typename Part::Register b[3];
  typename Part::Register bends{};
  for (int d = 0; d < 3; ++d) {
    b[d] = part(x[6 + d]) - part(x[3 + d]) - part(x[9 + d]);
    bends += Part::magnitude(b[d]);
  }
  bool is_bent = false;
  for (int k = 0; k < Part::width; ++k) is_bent |= bends[k] != 0;

  const long n = is_bent ? count(points) : 1;
  for (long q = 0; q < n; ++q) {
    for (int d = 0; d < 3; ++d) {
      part(tangents[6 * q + d]) = part(x[3 + d]) + points[q][1] * b[d];
      part(tangents[6 * q + 3 + d]) = part(x[9 + d]) + points[q][0] * b[d];
    }
  }
  return n;
}

}  // namespace

CellGeometry::CellGeometry(const MeshPart& mesh, int block, Rule rule, double factor)
    : mesh_(mesh),
      block_(block),
      rule_(std::move(rule)),
      geometry_(nodal_element(element_of(mesh.cells[block])), rule_),
      coordinates_(Index{3} * geometry_.size(), Lanes{}),
      tangents_(Index{3} * geometry_.derivatives().rows, Lanes{}),
      weights_(rule_.points.size()),
      frames_(geometry_.derivative_points(), Frame{}) {
  for (int q = 0; q < points(); ++q) weights_[q].values.fill(rule_.weights[q] *= factor);
  for (Frame& frame : frames_) frame.inverse[2][2].values.fill(mesh.dimension == 2 ? 1 : 0);
}

const Tabulation& CellGeometry::basis(const FiniteElement& element) const {
  return bases_.try_emplace(&element, element, rule_).first->second;
}

void CellGeometry::load(std::span<const Local> cells) {
  for (int lane = 0; lane < lanes; ++lane)
    cells_[lane] = cells[std::min<std::size_t>(lane, cells.size() - 1)];
  const bool flat = mesh_.dimension == mesh_.space_dimension;
  if (mesh_.dimension == 3) return compute_frames<3, 3>();
  if (mesh_.dimension == 2) return flat ? compute_frames<2, 2>() : compute_frames<2, 3>();
  return flat ? compute_frames<1, 1>() : compute_frames<1, 3>();
}

template <int Dimension, int SpaceDimension>
void CellGeometry::compute_frames() {
  const long n = geometry_.size();
  Lanes* x = coordinates_.data();
  const std::vector<Local>& held = mesh_.cells[block_].nodes;
  std::array<const Node*, lanes> all{};
  std::array<const Local*, lanes> nodes{};
  for (int lane = 0; lane < lanes; ++lane) {
    if (cells_[lane] * n < std::ssize(held)) [[likely]] {
      all[lane] = mesh_.nodes.data();
      nodes[lane] = &held[cells_[lane] * n];
    } else {
      const CellNodes ghost = Topology::of(mesh_).nodes(block_, cells_[lane]);
      all[lane] = ghost.all;
      nodes[lane] = ghost.places.data();
    }
  }

  with_lanes([this, n, x, &all, &nodes](auto part) MILPA_INLINE {
    using Part = decltype(part);
    const auto position = [&](long i) MILPA_INLINE {
      const auto along = [&](int d) MILPA_INLINE {
        return Part::of(
            [&](int k) MILPA_INLINE { return all[part.first + k][nodes[part.first + k][i]].x[d]; });
      };
      return Triple<Part>{along(0), along(1), along(2)};
    };
    const Triple<Part> first = position(0);
    part(x[0]) = first.x;
    part(x[1]) = first.y;
    part(x[2]) = first.z;
    for (long i = 1; i < n; ++i) {  // far from the origin, differences keep the digits
      const Triple<Part> other = position(i);
      part(x[3 * i]) = other.x - first.x;
      if (SpaceDimension > 1) part(x[3 * i + 1]) = other.y - first.y;
      if (SpaceDimension > 2) part(x[3 * i + 2]) = other.z - first.z;
    }

    // A simplex, whose edges from its first corner are its tangents.
    const bool straight = n == Dimension + 1;
    SharedMatrix derivatives = geometry_.derivatives();
    ++derivatives.entries;
    --derivatives.columns;
    const bool is_multilinear = Dimension > 1 && n == 1 << Dimension;
    long different = geometry_.derivative_points();
    if (is_multilinear && Dimension == 3)
      different = trilinear_tangents(part, x, rule_.points, tangents_.data());
    if (is_multilinear && Dimension == 2)
      different = bilinear_tangents(part, x, rule_.points, tangents_.data());
    for (int d = 0; d < SpaceDimension && !straight && !is_multilinear; ++d) {
      multiply_lanes(part, derivatives, x + 3 + d, 3, [&](long row, const auto& sum) MILPA_INLINE {
        part(tangents_[3 * row + d]) = sum;
      });
    }

    typename Part::Register measure{};
    for (long q = 0; q < points(); ++q) {
      if (q < different) {
        invert_map<Dimension, SpaceDimension>(
            part, straight ? x + 3 : &tangents_[q * 3 * Dimension], frames_[q]);
        measure = Part::magnitude(part(frames_[q].determinant));
        if (rule_.on_facet) {  // Nanson's formula
          const Triple<Part> area = pushed_forward(part, rule_.normal, frames_[q]);
          measure *= Part::root(area.dot(area));
        }
      } else if (is_multilinear) {
        part(frames_[q].determinant) = part(frames_[0].determinant);
        for (int k = 0; k < (SpaceDimension == 2 ? 5 : 9); ++k)
          part(frames_[q].inverse[k / 3][k % 3]) = part(frames_[0].inverse[k / 3][k % 3]);
      }
      if (rule_.integrates) part(weights_[q]) = rule_.weights[q] * measure;
    }
  });
}

void CellGeometry::find_positions(Lanes* rows) const {
  SharedMatrix values = geometry_.values();
  ++values.entries;
  --values.columns;
  with_lanes([&](auto part) MILPA_INLINE {
    for (int d = 0; d < 3; ++d) {
      multiply_lanes(part, values, &coordinates_[3 + d], 3,
                     [&](long q, const auto& sum)
                         MILPA_INLINE { part(rows[3 * q + d]) = part(coordinates_[d]) + sum; });
    }
  });
}

void CellGeometry::find_normals(Lanes* rows) const {
  if (!rule_.on_facet && mesh_.dimension != 2)
    throw InputError("at.normal() exists only on a boundary or on a surface");
  with_lanes([&](auto part) MILPA_INLINE {
    for (int q = 0; q < points(); ++q) {
      const auto n = pushed_forward(part, rule_.on_facet ? rule_.normal : Vec3{0, 0, 1}, frame(q));
      const auto length = part.root(n.dot(n));
      part(rows[3L * q]) = n.x / length;
      part(rows[3L * q + 1]) = n.y / length;
      part(rows[3L * q + 2]) = n.z / length;
    }
  });
}

void CellGeometry::find_diameters(Lanes& row) const {
  const long corners = corner_count(mesh_.cells[block_].shape);
  with_lanes([&](auto part) MILPA_INLINE {
    using Part = decltype(part);
    typename Part::Register longest{};
    for (long i = 1; i < corners; ++i) {
      for (long j = 0; j < i; ++j) {
        const auto along = [&](int d) MILPA_INLINE {
          return part(coordinates_[3 * i + d]) -
                 (j > 0 ? 1.0 : 0.0) * part(coordinates_[3 * j + d]);
        };
        const Triple<Part> edge{along(0), along(1), along(2)};
        const auto square = edge.dot(edge);
        longest = Part::of(
            [&](int k) MILPA_INLINE { return longest[k] > square[k] ? longest[k] : square[k]; });
      }
    }
    part(row) = Part::root(longest);
  });
}

Vec3 CellGeometry::position(int lane, int q) const {
  Vec3 x;
  for (Index i = 0; i < geometry_.size(); ++i) {
    for (int d = 0; d < 3; ++d)
      x[d] +=
          (i == 0 ? 1 : geometry_.value(q, static_cast<int>(i))) * coordinates_[3 * i + d][lane];
  }
  return x;
}

Mat3 CellGeometry::pullback(Mapping mapping, int lane, int q) const {
  const Mat3 gradients = make_vec([&](int k) { return to_physical(identity[k], lane, q); });
  return mapping == Mapping::covariant ? inverse(transpose(gradients))
                                       : frame(q).determinant[lane] * gradients;
}

Vec3 CellGeometry::to_physical(const Vec3& reference, int lane, int q) const {
  Vec3 gradient;
  for (int k = 0; k < 3; ++k) {
    for (int d = 0; d < 3; ++d) gradient[d] += reference[k] * frame(q).inverse[k][d][lane];
  }
  return gradient;
}

}  // namespace milpa::detail
