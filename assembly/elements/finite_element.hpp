#pragma once

#include <functional>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/fields.hpp>

namespace milpa::detail {

/// How a function f on the reference cell becomes one on a cell whose map has the Jacobian J.
enum class Mapping {
  identity,       ///< f
  covariant,      ///< J^-T f, which keeps tangential parts
  contravariant,  ///< J f / det J, which keeps fluxes
};

/// One field's basis on a reference cell. A family is a file that makes these, and a line in finite_element.cpp.
///
/// Unknown i is the function at `nodes[i]`; under a mapping, its part along `directions[i]`. Cells share it if its node
/// lies on their common edge or facet. So the nodes on each must be as symmetric as that is.
struct FiniteElement {
  Shape shape;
  int degree;  // of its polynomials, on each axis for a square or a cube
  std::vector<Vec3> nodes;
  /// Writes each function at a point. Under a mapping, its three components each have a value and a gradient.
  std::function<void(const Vec3&, Derivatives*)> evaluate;
  bool is_shared = true;  // else all unknowns belong to the cell
  Mapping mapping = Mapping::identity;
  std::vector<Vec3> directions = {};
  std::vector<int> partners = {};

  /// Under a mapping: the interpolant's unknown i is the sum over k of `weights[i][k]` . f(`samples[k]`).
  std::vector<Vec3> samples = {};
  std::vector<std::vector<std::pair<int, Vec3>>> weights = {};

  int size() const { return static_cast<int>(nodes.size()); }
  bool is_mapped() const { return mapping != Mapping::identity; }
  /// The other unknown at the same node of a face, or else i itself.
  int partner(int i) const { return partners.empty() ? i : partners[i]; }
};

/// Throws if the family lacks this shape or this order.
const FiniteElement& finite_element(Family family, Shape shape, int order);

/// A nodal basis, such as a geometry's, as an element.
FiniteElement nodal_element(const Element& basis);

FiniteElement make_lagrange(Shape shape, int order);
FiniteElement make_discontinuous(Shape shape, int order);
FiniteElement make_point_values(Shape shape, int degree);
FiniteElement make_nedelec(Shape shape, int order);
FiniteElement make_raviart_thomas(Shape shape, int order);

}  // namespace milpa::detail
