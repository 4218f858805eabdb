#include <algorithm>

#include <milpa/assembly/elements/reference_cell.hpp>

namespace milpa::detail {

const ReferenceCell& reference_cell(Shape shape) {
  using Lists = std::vector<std::vector<int>>;
  static const Lists triangle{{0, 1}, {1, 2}, {2, 0}};
  static const Lists square{{0, 1}, {1, 2}, {2, 3}, {3, 0}};
  static const std::array<ReferenceCell, 8> cells{{
      {"point", 0, {Vec3{}}, {}, {}},
      {"line", 1, {{0, 0}, {1, 0}}, {{0, 1}}, {{0}, {1}}},
      {"triangle", 2, {{0, 0}, {1, 0}, {0, 1}}, triangle, triangle},
      {"quadrilateral", 2, {{0, 0}, {1, 0}, {1, 1}, {0, 1}}, square, square},
      {"tetrahedron",
       3,
       {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
       {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}},
       {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {3, 1, 2}}},
      {"hexahedron",
       3,
       {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
       {{0, 1},
        {0, 3},
        {0, 4},
        {1, 2},
        {1, 5},
        {2, 3},
        {2, 6},
        {3, 7},
        {4, 5},
        {4, 7},
        {5, 6},
        {6, 7}},
       {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}}},
      {"prism",
       3,
       {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
       {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}},
       {{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}}},
      {"pyramid",
       3,
       {{-1, -1, 0}, {1, -1, 0}, {1, 1, 0}, {-1, 1, 0}, {0, 0, 1}},
       {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}},
       {{0, 1, 4}, {3, 0, 4}, {1, 2, 4}, {2, 3, 4}, {0, 3, 2, 1}}},
  }};
  return cells[static_cast<int>(shape)];
}

Shape facet_shape(std::size_t corners) { return static_cast<Shape>(corners - 1); }

std::vector<Vec3> ReferenceCell::edge_midpoints() const {
  std::vector<Vec3> points;
  for (const std::vector<int>& edge : edges)
    points.push_back((corners[edge[0]] + corners[edge[1]]) / 2);
  return points;
}

Vec3 ReferenceCell::centre() const {
  Vec3 sum;
  for (const Vec3& corner : corners) sum = sum + corner;
  return sum / static_cast<double>(corners.size());
}

Vec3 ReferenceCell::normal(int facet) const {
  const std::vector<int>& f = facets[facet];
  const Vec3& origin = corners[f[0]];
  Vec3 direction{1, 0};
  if (dimension > 1)
    direction =
        cross(corners[f[1]] - origin, dimension == 2 ? Vec3{0, 0, 1} : corners[f[2]] - origin);
  return direction / std::copysign(norm(direction), dot(direction, origin - centre()));
}

double ReferenceCell::distance_outside(const Vec3& point) const {
  double distance = -1;
  for (int f = 0; f < std::ssize(facets); ++f)
    distance = std::max(distance, dot(normal(f), point - corners[facets[f][0]]));
  return distance;
}

}  // namespace milpa::detail
