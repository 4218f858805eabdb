// The families whose unknowns are plain values at points.
#include <algorithm>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

const Element& basis_from(int lowest, Shape shape, int order) {
  if (order < lowest || order > highest_order(shape))
    fail("the order is {}, but {} cells take orders {} to {}", order, reference_cell(shape).name,
         lowest, highest_order(shape));
  return lagrange_element(shape, order);
}

FiniteElement full_lagrange(int lowest, Shape shape, int order, bool is_shared) {
  FiniteElement element = nodal_element(basis_from(lowest, shape, order));
  element.is_shared = is_shared;
  element.is_lagrange = true;
  return element;
}

}  // namespace

FiniteElement nodal_element(const Element& basis) {
  return {basis.shape(), basis.order(), basis.nodes(),
          [&basis](const Vec3& point, Derivatives* out) { basis.differentiate(point, out); }};
}

// Between the points of its rule, it takes the value of the nearest.
ElementDefinition RulePoints::element(Shape shape, int degree) {
  if (degree < 0) fail("the quadrature degree is {}, but cannot be negative", degree);
  const std::vector<Vec3> points = quadrature(shape, -1, degree).points;
  const auto nearest = [points](const Vec3& x, Derivatives* out) {
    std::fill_n(out, points.size(), Derivatives{});
    const auto distance = [&](const Vec3& point) { return norm(point - x); };
    out[std::ranges::min_element(points, {}, distance) - points.begin()][0] = 1;
  };
  FiniteElement element{shape, degree, points, nearest, false};
  element.is_at_rule_points = true;
  return ElementBuilder::ready(std::move(element));
}

}  // namespace detail

ElementDefinition Lagrange::element(Shape shape, int order) {
  return detail::ElementBuilder::ready(detail::full_lagrange(1, shape, order, true));
}

ElementDefinition Discontinuous::element(Shape shape, int order) {
  return detail::ElementBuilder::ready(detail::full_lagrange(0, shape, order, false));
}

ElementDefinition GlobalUnknown::element(Shape shape, int /*order*/) {
  detail::FiniteElement element = detail::full_lagrange(0, shape, 0, false);
  element.is_global = true;
  return detail::ElementBuilder::ready(std::move(element));
}

}  // namespace milpa
