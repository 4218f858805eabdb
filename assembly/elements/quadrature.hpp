#pragma once

#include <optional>

#include <milpa/assembly/elements/reference_cell.hpp>

namespace milpa::detail {

/// Points in a reference cell, with weights for the cell or for one of its facets.
struct Rule {
  std::vector<Vec3> points;
  std::vector<double> weights;
  bool on_facet = false;
  Vec3 normal = {};        // the facet's
  bool integrates = true;  // else its points are only samples
};

/// A rule that is exact to this degree (on each axis, for squares and cubes), for a facet, or for
/// the cell if that is -1.
Rule quadrature(Shape shape, int facet, int degree);

/// A rule for a facet whose corners are taken in this order, as the cell on its other side has
/// them. They may be any points of the cell's Split, and so enclose only a part of the facet.
Rule facet_quadrature(Shape shape, int facet, const std::vector<int>& corners, int degree);

/// The n points of Gauss's rule on [0, 1], and of Lobatto's, which has both ends. They ascend.
std::vector<double> gauss_points(int n);
std::vector<double> lobatto_points(int n);

/// The smallest symmetric rule of at least this degree, from 2 to 8, for a triangle or a
/// tetrahedron.
std::optional<Rule> symmetric_rule(int dimension, int degree);

/// These points, with weight 1.
inline Rule at_points(const std::vector<Vec3>& points) {
  return {.points = points, .weights = std::vector(points.size(), 1.0), .integrates = false};
}

}  // namespace milpa::detail
