// The families whose unknowns are plain values at points.
#include <algorithm>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

const Element& basis_from(int lowest, Shape shape, int order) {
  if (order < lowest || order > highest_order(shape))
    fail("the order is {}, but {} cells take orders {} to {}", order, reference_cell(shape).name, lowest,
         highest_order(shape));
  return lagrange_element(shape, order);
}

}  // namespace

FiniteElement nodal_element(const Element& basis) {
  return {basis.shape(), basis.order(), basis.nodes(),
          [&basis](const Vec3& point, Derivatives* out) { basis.differentiate(point, out); }};
}

FiniteElement make_lagrange(Shape shape, int order) { return nodal_element(basis_from(1, shape, order)); }

FiniteElement make_discontinuous(Shape shape, int order) {
  FiniteElement element = nodal_element(basis_from(0, shape, order));
  element.is_shared = false;
  return element;
}

// Between the points of its rule, it takes the value of the nearest.
FiniteElement make_point_values(Shape shape, int degree) {
  if (degree < 0) fail("the quadrature degree is {}, but cannot be negative", degree);
  const std::vector<Vec3> points = quadrature(shape, -1, degree).points;
  const auto nearest = [points](const Vec3& x, Derivatives* out) {
    std::fill_n(out, points.size(), Derivatives{});
    out[std::ranges::min_element(points, {}, [&](const Vec3& point) { return norm(point - x); }) - points.begin()][0] =
        1;
  };
  return {shape, degree, points, nearest, false};
}

}  // namespace milpa::detail
