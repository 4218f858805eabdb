#pragma once

#include <milpa/assembly/elements/finite_element.hpp>

// What the elements of Nedelec and of Raviart and Thomas share.
//
// Their unknowns are components at points, so that turning an edge or a face only reorders them, or changes their
// signs. A function is interpolated by its moments, though. Only then does interpolation commute with grad, curl and
// div, so that a field without divergence keeps none.

namespace milpa::detail {

using Powers = std::array<int, 3>;
/// A sum of vectors, each times a monomial in the distance from the cell's centre.
using VectorPolynomial = std::vector<std::pair<Vec3, Powers>>;

/// The monomials whose powers are at most `each`, and whose degree lies from `least` to `most`.
std::vector<Powers> monomials(const Powers& each, int least, int most);

/// The same times one coordinate.
Powers raised(Powers powers, int axis);

/// An edge, a face or the inside of a reference cell, with coordinates of its own along `axes`.
struct Entity {
  Shape shape;
  Vec3 origin;
  std::vector<Vec3> axes;

  Vec3 at(const Vec3& coordinates) const;
  /// `degree` for each of its axes, and 0 for the others.
  Powers up_to(int degree) const;
};

/// The edges of a cell, then its faces, then itself.
std::vector<Entity> entities_of(Shape shape);

/// Builds an element from its unknowns and its polynomials.
class VectorElement {
 public:
  /// Throws unless the shape and the order are among those that both families have.
  VectorElement(const char* family, Shape shape, int order, Mapping mapping);

  /// On a simplex: the parts along these directions, which are polynomials of this degree there.
  void add_unknowns(const Entity& entity, const std::vector<Vec3>& directions, int degree);
  /// On a line, a square or a cube: the part along one direction, with these inner points on each axis.
  void add_unknowns(const Entity& entity, const Vec3& direction, const std::vector<std::vector<double>>& points);

  /// Finds the basis that is dual to the unknowns.
  FiniteElement finish(const std::vector<VectorPolynomial>& space);

 private:
  void add_moments(const Entity& entity, const Vec3& direction, const std::vector<Powers>& tests);
  void find_weights();

  FiniteElement element_;
  std::vector<std::vector<std::pair<int, Vec3>>> moments_;  // as sums over the samples
};

}  // namespace milpa::detail
