#pragma once

#include <functional>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/elements/lattice_point.hpp>
#include <milpa/assembly/elements/orientation.hpp>
#include <milpa/assembly/fields.hpp>

namespace milpa::detail {

using Mapping = ElementDefinition::Mapping;

/// One field's basis on a reference cell.
///
/// Unknown i stands at `nodes[i]`; under a mapping, it is taken along `directions[i]`. Cells share
/// it if its node lies on their common corner, edge or face.
struct FiniteElement {
  Shape shape;
  int degree;  // of its polynomials, on each axis for a square or a cube
  std::vector<Vec3> nodes;
  /// Writes each function at a point. Under a mapping, its three components each have a value and a
  /// gradient.
  std::function<void(const Vec3&, Derivatives*)> evaluate;
  bool is_shared = true;  // else all unknowns belong to the cell
  Mapping mapping = Mapping::none;
  std::vector<Vec3> directions = {};
  std::vector<int> partners = {};

  std::vector<DofTransformation> transformations = {};
  /// Unless the unknowns are values at the nodes: the interpolant's unknown i is the sum over k of
  /// `weights[i][k]` . f(`samples[k]`).
  std::vector<Vec3> samples = {};
  std::vector<std::vector<std::pair<int, Vec3>>> weights = {};

  // What only some of Milpa's own elements are.
  bool is_lagrange = false;        // with all its nodes, continuous or not
  bool is_global = false;          // all cells have the same one unknown
  bool is_at_rule_points = false;  // it has no polynomials, only values at quadrature points
  // It is mapped, and its unknowns are values, so they can take those of a lower order.
  bool has_lower_orders = false;

  bool is_nodal() const { return weights.empty(); }
  /// Where an interpolant needs a function.
  const std::vector<Vec3>& interpolation_points() const { return is_nodal() ? nodes : samples; }
  int size() const { return static_cast<int>(nodes.size()); }
  bool is_mapped() const { return mapping != Mapping::none; }
  /// The other unknown at the same node of a face, or else i itself.
  int partner(int i) const { return partners.empty() ? i : partners[i]; }
};

/// The unknowns of one cell's mapped element, and those that it shares with its neighbours. Each
/// function takes those of one kind as `values(i)`, and gives one of the other kind.
struct OrientedElement {
  const FiniteElement& element;
  const Orientation* orientations;  // of the cell's edges and faces

  DofFactors factors(int i) const {
    const DofTransformation& transformation = element.transformations[i];
    return transformation.by_orientation[orientations[transformation.ring]];
  }
  template <class Values>
  double own(int i, const Values& shared) const {
    return factors(i).own * shared(i) + factors(i).other * shared(element.partner(i));
  }
  template <class Values>
  double shared(int i, const Values& own) const {
    const int j = element.partner(i);
    const DofFactors a = factors(i);
    if (j == i) return own(i) / a.own;
    const DofFactors b = factors(j);
    return (b.own * own(i) - a.other * own(j)) / (a.own * b.own - a.other * b.other);
  }
  /// A shared basis function. Those go by the transpose.
  template <class Values>
  double shared_function(int i, const Values& own) const {
    const int j = element.partner(i);
    return factors(i).own * own(i) + factors(j).other * own(j);
  }
};

/// Made once. Throws if the family lacks this shape or this order, or its definition has a fault.
const FiniteElement& finite_element(const FieldKind& kind, Shape shape);

/// A nodal basis, such as a geometry's, as an element.
FiniteElement nodal_element(const Element& basis);

/// Throws unless the cells of a mesh can share the element's unknowns.
void check_symmetry(const FiniteElement& element);

/// The way between an element and its definition.
struct ElementBuilder {
  static FiniteElement build(const ElementDefinition& definition);
  /// A definition that stands for an element which has its basis already.
  static ElementDefinition ready(FiniteElement element);

 private:
  static void check(const ElementDefinition& definition);
};

}  // namespace milpa::detail
