#pragma once

#include <array>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <milpa/assembly/shape.hpp>
#include <milpa/assembly/tensor.hpp>

namespace milpa {

namespace detail {
struct ElementBuilder;
struct FiniteElement;
}  // namespace detail

/// A finite element on one reference cell, from its polynomials and its functionals. The basis is
/// dual to the functionals, which are the unknowns. Cells share those that stand on their common
/// corner, edge or face, so these must look alike from every side. Members are local.
///
/// A field of your own is a struct like this one. It then goes wherever `Lagrange` does.
///
///     struct CrouzeixRaviart {
///       static constexpr const char* name = "CrouzeixRaviart";  // which checkpoints hold
///       static constexpr bool is_vector = false;
///       static ElementDefinition element(Shape shape, int order);
///       int order = 1;
///     };
class ElementDefinition {
 public:
  /// How a function f on the reference cell becomes one on a cell whose map has the Jacobian J.
  enum class Mapping {
    none,           ///< f, a scalar; a vector field has one for each component
    covariant,      ///< J^-T f, a vector, which keeps its tangential part
    contravariant,  ///< J f / det J, a vector, which keeps its flux
  };

  /// The powers of x, y and z.
  using Powers = std::array<int, 3>;
  /// A term of a polynomial.
  struct Monomial {
    Powers powers;      ///< of the reference coordinates
    double factor = 1;  ///< its coefficient
    int component = 0;  ///< of a vector, under a mapping
  };
  /// The sum of its terms.
  using Polynomial = std::vector<Monomial>;

  /// A corner, an edge, a face or the inside of the reference cell.
  struct Entity {
    Shape shape;             ///< as a cell of its own
    Vec3 origin;             ///< its first corner
    std::vector<Vec3> axes;  ///< the edges from there, one for each of its dimensions
    /// The point with these coordinates along its axes.
    Vec3 at(const Vec3& coordinates) const;
    /// The mean of its corners.
    Vec3 centre() const;
    /// Of a facet: a normal, whose length goes with the facet's size.
    Vec3 normal() const;
  };

  /// The sum over the samples of weight times f(point), where a vector f is taken along
  /// `direction`.
  struct Functional {
    Vec3 node;  ///< where it stands; for a linear f it should give f there
    std::vector<std::pair<Vec3, double>> samples;  ///< the points, with their weights
    Vec3 direction = {1, 0, 0};  ///< on an edge or a face: one of its axes, or its normal
  };

  /// One with no polynomials or unknowns yet. The reference cells are Gmsh's, but for the line, the
  /// square, the prism and the cube, which reach from 0 to 1.
  explicit ElementDefinition(Shape shape, Mapping mapping = Mapping::none)
      : shape_(shape), mapping_(mapping) {}

  /// The cell's entities of one dimension: 0 for its corners, 1 for its edges, and so on.
  std::vector<Entity> entities(int dimension) const;
  /// The entities of its boundary: faces in 3D, and edges in 2D.
  std::vector<Entity> facets() const;
  /// The cell itself.
  Entity cell() const;

  /// Adds a polynomial to the element's space.
  void add_polynomial(Polynomial polynomial) { polynomials_.push_back(std::move(polynomial)); }
  /// Adds all polynomials up to this total degree; under a mapping, in each component.
  void add_polynomials(int degree);
  /// Takes the polynomials to be in 2 (x - centre), which keeps more digits at a high order.
  void centre_polynomials() { is_centred_ = true; }

  /// Adds an unknown: the value at a point.
  void add_value(const Vec3& point, const Vec3& direction = {1, 0, 0});
  /// Adds unknowns for the moments on an entity, against its polynomials up to this degree; on a
  /// square or a cube, in each coordinate. Degree 0 is the mean.
  void add_moments(const Entity& entity, int degree, const Vec3& direction = {1, 0, 0});
  /// Adds any unknown.
  void add_functional(Functional functional) { unknowns_.push_back({std::move(functional)}); }
  /// Has an interpolant keep these functionals, in place of the unknowns.
  void interpolate_by(std::vector<Functional> functionals) {
    kept_by_interpolant_ = std::move(functionals);
  }
  /// Has each cell keep its unknowns to itself.
  void make_discontinuous() { is_shared_ = false; }

 private:
  friend struct detail::ElementBuilder;
  struct Unknown {
    Functional functional;
    std::optional<std::pair<Entity, int>> moments = {};  // their samples wait for the polynomials
  };

  Shape shape_;
  Mapping mapping_;
  std::vector<Polynomial> polynomials_;
  std::vector<Unknown> unknowns_;
  std::vector<Functional> kept_by_interpolant_;
  bool is_centred_ = false, is_shared_ = true;
  std::shared_ptr<const detail::FiniteElement> ready_;  // one of Milpa's nodal bases
};

}  // namespace milpa
