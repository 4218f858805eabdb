#pragma once

#include <milpa/assembly/elements/reference_cell.hpp>

namespace milpa::detail {

/// A nodal basis on a reference cell, with its nodes in Gmsh's order: corners, edges, faces, interior. It serves for
/// the geometry and for the unknowns alike. An incomplete (serendipity) element has nodes on its edges only.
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
  /// The values alone. Those within rounding of 0 or 1 are exactly so.
  std::vector<double> values(const Vec3& point) const;

 private:
  struct Monomial {  // x^a y^b z^c / (1 - z)^poles
    std::array<int, 3> powers;
    int poles;
  };
  void place_nodes();
  void choose_monomials();
  std::array<double, 4> evaluate(const Monomial& monomial, const Vec3& point) const;

  Shape shape_;
  int order_;
  bool complete_;
  std::vector<Vec3> nodes_;
  std::vector<Monomial> monomials_;
  std::vector<double> coefficients_;  // of each monomial in each function
};

/// The element of this shape with this many nodes, or null.
const Element* find_element(Shape shape, int nodes);

/// The element of an order; an incomplete one only where it exists. Throws if there is none.
const Element& lagrange_element(Shape shape, int order, bool complete = true);

}  // namespace milpa::detail
