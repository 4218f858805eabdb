#pragma once

#include <vector>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/monomials.hpp>

// What the elements of Nedelec and of Raviart and Thomas share.
//
// Their unknowns are components at points. A function is interpolated by its moments, though. Only
// then does interpolation commute with grad, curl and div, so that a field without divergence keeps
// none.
namespace milpa::detail {

/// Adds such unknowns to a definition, with their moments.
class VectorElement {
 public:
  using Entity = ElementDefinition::Entity;

  /// Throws unless the shape and the order are among those that both families have.
  VectorElement(const char* family, Shape shape, int order, Mapping mapping);

  /// On a simplex: the parts along these directions, which are polynomials of this degree there.
  void add_unknowns(const Entity& entity, const std::vector<Vec3>& directions, int degree);
  /// On a line, a square or a cube: the part along one direction, with these inner points on each
  /// axis.
  void add_unknowns(const Entity& entity, const Vec3& direction,
                    const std::vector<std::vector<double>>& points);

  /// The definition, once it has its polynomials too. They are in the distance from the centre.
  ElementDefinition finish() &&;

  ElementDefinition definition;

 private:
  void add_moments(const Entity& entity, const Vec3& direction, const std::vector<Powers>& tests);

  int order_;
  std::vector<ElementDefinition::Functional> moments_;
};

}  // namespace milpa::detail
