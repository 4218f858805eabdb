#include <algorithm>
#include <cmath>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// The coordinates of a direction along the axes of a face or an edge, or along their normal.
Vec3 along_axes(Mapping mapping, const Vec3& direction, const Vec3& first, const Vec3& second,
                bool is_edge) {
  const Vec3 normal = cross(first, second);
  if (mapping == Mapping::contravariant) return {dot(direction, normal) / dot(normal, normal), 0};
  if (is_edge) return {dot(direction, first) / dot(first, first), 0};
  return Vec3{dot(cross(direction, second), normal), dot(cross(first, direction), normal)} /
         dot(normal, normal);
}

DofFactors factors_for(const FiniteElement& element, int i, const std::vector<int>& ring,
                       int orientation) {
  const int n = count(ring);
  const int start = orientation / 2;
  const int way = orientation % 2 == 0 ? 1 : -1;
  const std::vector<Vec3>& x = reference_cell(element.shape).corners;
  const Vec3 first = x[ring[(start + way + n) % n]] - x[ring[start]];
  const Vec3 second = n > 2 ? x[ring[(start - way + n) % n]] - x[ring[start]] : identity[2];
  const Vec3& direction = element.directions[i];
  const Vec3 exact = along_axes(element.mapping, direction, first, second, n == 2);
  const Vec3 whole{std::round(exact[0]), std::round(exact[1])};

  const bool is_covariant = element.mapping == Mapping::covariant;
  const Vec3 rebuilt =
      is_covariant ? whole[0] * first + whole[1] * second : whole[0] * cross(first, second);
  const bool is_alone = element.partner(i) == i;
  if (!(norm(rebuilt - direction) < 1e-9) || (is_alone && norm(whole) != 1)) {
    fail("unknown {} of the element has a direction that its neighbour cannot share; take {}", i,
         is_covariant ? "an axis of its edge or face, and on a triangle both"
                      : "the normal() of its facet");
  }
  const auto narrow = [](double factor) { return static_cast<std::int8_t>(factor); };
  if (is_alone) return {narrow(whole[0] + whole[1])};
  const int own = element.partner(i) > i ? 0 : 1;
  return {narrow(whole[own]), narrow(whole[1 - own])};
}

}  // namespace

std::vector<std::vector<int>> edges_and_faces(Shape shape) {
  const ReferenceCell& cell = reference_cell(shape);
  std::vector<std::vector<int>> rings = cell.edges;
  if (cell.dimension == 3) rings.insert(rings.end(), cell.facets.begin(), cell.facets.end());
  return rings;
}

std::vector<DofTransformation> dof_transformations(const FiniteElement& element) {
  const std::vector<std::vector<int>> rings = edges_and_faces(element.shape);
  std::vector<DofTransformation> transformations(element.size());
  for (int i = 0; i < element.size() && element.is_shared; ++i) {
    const auto ring =
        std::ranges::find(rings, LatticePoint(element.shape, element.nodes[i]).corners, bits_of);
    if (ring == rings.end()) continue;
    transformations[i].ring = static_cast<int>(ring - rings.begin());
    for (int orientation = 0; orientation < 2 * count(*ring); ++orientation)
      transformations[i].by_orientation[orientation] = factors_for(element, i, *ring, orientation);
  }
  return transformations;
}

}  // namespace milpa::detail
