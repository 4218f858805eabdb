#pragma once

#include <vector>

#include <milpa/assembly/element_definition.hpp>

namespace milpa::detail {

using Powers = ElementDefinition::Powers;

/// `degree` for each of the first axes, and 0 for the others.
inline Powers on_axes(int axes, int degree) {
  return {axes > 0 ? degree : 0, axes > 1 ? degree : 0, axes > 2 ? degree : 0};
}

/// A monomial times one more coordinate.
inline Powers raised(Powers powers, int axis) {
  ++powers[axis];
  return powers;
}

double monomial_at(const Powers& powers, const Vec3& x);

/// The monomials whose powers are at most `each`, and whose degree lies from `least` to `most`.
std::vector<Powers> monomials(const Powers& each, int least, int most);

/// Those of a shape, up to a degree: in each coordinate on a square or a cube, and else in all.
std::vector<Powers> monomials_on(Shape shape, int degree);

/// Points inside a shape, which determine such a polynomial. On an edge or a face, they are as
/// symmetric as it is.
std::vector<Vec3> inner_nodes(Shape shape, int degree);

}  // namespace milpa::detail
