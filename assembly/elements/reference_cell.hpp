#pragma once

#include <array>
#include <vector>

#include <milpa/assembly/shape.hpp>
#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/types.hpp>

namespace milpa::detail {

/// A shape's corners, edges and faces, numbered as in Gmsh. All lie in the unit cube, but for the
/// pyramid, whose base is [-1, 1]^2.
struct ReferenceCell {
  const char* name;
  int dimension;
  std::vector<Vec3> corners;
  std::vector<std::vector<int>> edges;
  // The parts of its boundary, one dimension lower, as corners in cyclic order.
  std::vector<std::vector<int>> facets;

  Vec3 centre() const;
  std::vector<Vec3> edge_midpoints() const;
  /// A facet's outward unit normal.
  Vec3 normal(int facet) const;
  /// A point of the reference facet, on the one that has these corners in this order.
  Vec3 on_facet(const std::vector<int>& ring, const Vec3& point) const {
    const Vec3& origin = corners[ring[0]];
    return origin + point[0] * (corners[ring[1 % ring.size()]] - origin) +
           point[1] * (corners[ring.back()] - origin);
  }
  /// How far a point lies outside; negative inside.
  double distance_outside(const Vec3& point) const;
};

const ReferenceCell& reference_cell(Shape shape);

/// The shape of a facet with this many corners.
Shape facet_shape(std::size_t corners);

/// How far a cell's centre lies in front of a facet, in a flat mesh, times the facet's size. The
/// front is where the right-hand rule points; for an edge, to the right. `x(node)` is a position.
template <class Nodes, class Position>
double height_above_facet(const Nodes& facet, const Nodes& cell, const Position& x) {
  const auto centre = [&](const Nodes& nodes) {
    Vec3 sum;
    for (const Local node : nodes) sum += x(node) - x(facet[0]);
    return sum / static_cast<double>(nodes.size());
  };
  const Vec3 normal = facet.size() == 2 ? cross(x(facet[1]) - x(facet[0]), Vec3{0, 0, 1})
                                        : cross(x(facet[2]) - x(facet[0]),
                                                x(facet[3 % facet.size()]) - x(facet[1]));
  return dot(normal, centre(cell) - centre(facet));
}

/// One bit for each of these corners.
inline unsigned bits_of(const std::vector<int>& corners) {
  unsigned bits = 0;
  for (const int c : corners) bits |= 1U << c;
  return bits;
}

inline int dimension_of(Shape shape) { return reference_cell(shape).dimension; }

constexpr int corner_count(Shape shape) {
  return std::array{1, 2, 3, 4, 4, 8, 6, 5}[static_cast<int>(shape)];
}

constexpr bool is_simplex(Shape shape) {
  return shape <= Shape::triangle || shape == Shape::tetrahedron;
}

}  // namespace milpa::detail
