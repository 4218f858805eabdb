#include <utility>

#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/vector_element.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

constexpr int highest_vector_order = 3;

}  // namespace

VectorElement::VectorElement(const char* family, Shape shape, int order, Mapping mapping)
    : definition(shape, mapping), order_(order) {
  if (shape < Shape::triangle || shape > Shape::hexahedron) {
    fail(
        "{} elements need triangles, quadrilaterals, tetrahedra or hexahedra, but the mesh has a "
        "{}",
        family, reference_cell(shape).name);
  }
  if (order < 1 || order > highest_vector_order)
    fail("the order is {}, but {} elements take orders 1 to {}", order, family,
         highest_vector_order);
}

void VectorElement::add_moments(const Entity& entity, const Vec3& direction,
                                const std::vector<Powers>& tests) {
  const Rule rule = quadrature(entity.shape, -1, 2 * order_ + 2);
  const Vec3 centre = reference_cell(entity.shape).centre();
  for (const Powers& test : tests) {
    auto& moment =
        moments_.emplace_back(ElementDefinition::Functional{entity.centre(), {}, direction});
    for (int q = 0; q < count(rule.points); ++q) {
      const Vec3& x = rule.points[q];
      moment.samples.emplace_back(entity.at(x), rule.weights[q] * monomial_at(test, x - centre));
    }
  }
}

void VectorElement::add_unknowns(const Entity& entity, const std::vector<Vec3>& directions,
                                 int degree) {
  if (degree < 0) return;
  for (const Vec3& node : inner_nodes(entity.shape, degree)) {
    for (const Vec3& direction : directions) definition.add_value(entity.at(node), direction);
  }
  for (const Vec3& direction : directions)
    add_moments(entity, direction, monomials_on(entity.shape, degree));
}

void VectorElement::add_unknowns(const Entity& entity, const Vec3& direction,
                                 const std::vector<std::vector<double>>& points) {
  Powers last{};
  for (int d = 0; d < count(points); ++d) last[d] = count(points[d]) - 1;
  const std::vector<Powers> grid = monomials(last, 0, 3 * highest_vector_order);
  for (const Powers& steps : grid) {
    Vec3 node;
    for (int d = 0; d < count(points); ++d) node[d] = points[d][steps[d]];
    definition.add_value(entity.at(node), direction);
  }
  add_moments(entity, direction, grid);
}

ElementDefinition VectorElement::finish() && {
  definition.centre_polynomials();
  definition.interpolate_by(std::move(moments_));
  return std::move(definition);
}

}  // namespace milpa::detail
