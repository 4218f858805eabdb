#pragma once

#include <milpa/assembly/elements/reference_cell.hpp>

namespace milpa::detail {

/// A function at a point: its value, then its gradient, then the rows of its second derivatives.
using Derivatives = std::array<double, 13>;

/// A nodal basis on a reference cell. Its corners come first, and up to order 3 all its nodes are
/// in Gmsh's order. It serves for the geometry and for the unknowns alike. An incomplete
/// (serendipity) element has nodes on its edges only.
class Element {
 public:
  Element(Shape shape, int order, bool complete);

  Shape shape() const { return shape_; }
  int order() const { return order_; }
  bool is_complete() const { return complete_; }
  bool is_affine() const { return order_ == 1 && is_simplex(shape_); }
  int size() const { return static_cast<int>(nodes_.size()); }
  const std::vector<Vec3>& nodes() const { return nodes_; }

  /// Writes four numbers for each function: its value and its reference gradient.
  void evaluate(const Vec3& point, double* out) const;
  /// Writes each function with its first and second derivatives.
  void differentiate(const Vec3& point, Derivatives* out) const;
  /// The values alone. Those within rounding of 0 or 1 are exactly so.
  std::vector<double> values(const Vec3& point) const;

 private:
  // X^a y^b z^c / (1 - z)^poles; or with `axis_`, a product of its Lagrange polynomials.
  struct Monomial {
    std::array<int, 3> powers;
    int poles;
  };
  void place_nodes();
  void place_lobatto_nodes();
  void choose_monomials();
  Derivatives evaluate(const Monomial& monomial, const Vec3& point) const;

  Shape shape_;
  int order_;
  bool complete_;
  std::vector<Vec3> nodes_;
  // The nodes along each axis of a line, a square or a cube from order 4.
  std::vector<double> axis_;
  std::vector<Monomial> monomials_;
  std::vector<double> coefficients_;  // of each monomial in each function
};

/// The element of this shape with this many nodes, or null.
const Element* find_element(Shape shape, int nodes);

/// What an element is on one of its facets.
struct FacetOfElement {
  const Element* element;  // its corners are the facet's, in their order
  std::vector<int> nodes;  // those of the cell that it has
};
FacetOfElement facet_of_element(const Element& element, int facet);

/// The highest order that a shape has.
int highest_order(Shape shape);

/// The value and two derivatives at x of the polynomial that is 1 at node k, and 0 at the others.
std::array<double, 3> lagrange_polynomial(const std::vector<double>& nodes, int k, double x);

/// The element of an order; an incomplete one only where it exists. Throws if there is none.
const Element& lagrange_element(Shape shape, int order, bool complete = true);

}  // namespace milpa::detail
