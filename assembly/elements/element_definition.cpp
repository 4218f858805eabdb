#include <algorithm>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/monomials.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa {

using detail::count;
using Entity = ElementDefinition::Entity;

Vec3 Entity::at(const Vec3& coordinates) const {
  Vec3 x = origin;
  for (int d = 0; d < count(axes); ++d) x += coordinates[d] * axes[d];
  return x;
}

Vec3 Entity::centre() const { return at(detail::reference_cell(shape).centre()); }

Vec3 Entity::normal() const {
  return axes.empty() ? identity[0] : cross(axes[0], axes.size() > 1 ? axes[1] : identity[2]);
}

std::vector<Entity> ElementDefinition::entities(int dimension) const {
  const detail::ReferenceCell& whole = detail::reference_cell(shape_);
  if (dimension == whole.dimension) return {cell()};
  std::vector<Entity> list;
  if (dimension < 0 || dimension > whole.dimension) return list;

  const std::vector<Vec3>& x = whole.corners;
  if (dimension == 0) {
    for (const Vec3& corner : x) list.push_back({Shape::point, corner, {}});
    return list;
  }
  for (const std::vector<int>& ring : dimension == 1 ? whole.edges : whole.facets) {
    Entity& entity = list.emplace_back(
        Entity{detail::facet_shape(ring.size()), x[ring[0]], {x[ring[1]] - x[ring[0]]}});
    if (dimension == 2) entity.axes.push_back(x[ring.back()] - x[ring[0]]);
  }
  return list;
}

std::vector<Entity> ElementDefinition::facets() const {
  return entities(detail::dimension_of(shape_) - 1);
}

Entity ElementDefinition::cell() const {
  return {shape_,
          {},
          {identity.entries.begin(), identity.entries.begin() + detail::dimension_of(shape_)}};
}

void ElementDefinition::add_polynomials(int degree) {
  const int dimension = detail::dimension_of(shape_);
  for (int c = 0; c < (mapping_ == Mapping::none ? 1 : dimension); ++c) {
    for (const Powers& powers : detail::monomials(detail::on_axes(dimension, degree), 0, degree))
      add_polynomial({{powers, 1, c}});
  }
}

void ElementDefinition::add_value(const Vec3& point, const Vec3& direction) {
  add_functional({point, {{point, 1}}, direction});
}

// Each stands at a node of its own, and is the value there of the projection onto those
// polynomials.
// A symmetry of the entity then only reorders them.
void ElementDefinition::add_moments(const Entity& entity, int degree, const Vec3& direction) {
  if (degree < 0) return;
  if (entity.axes.empty()) return add_value(entity.origin, direction);
  for (const Vec3& node : detail::inner_nodes(entity.shape, degree)) {
    Unknown& unknown = unknowns_.emplace_back();
    unknown.functional.node = entity.at(node);
    unknown.functional.direction = direction;
    unknown.moments.emplace(entity, degree);
  }
}

}  // namespace milpa
