#pragma once

#include <milpa/assembly/element_definition.hpp>

// The kinds of field that a FunctionSpace can have. docs/elements.md gives the shapes and the
// orders of each. ElementDefinition shows how to write another.

namespace milpa {
namespace detail {

/// All that a field's type and its order say.
struct FieldKind {
  const char* name = "";
  ElementDefinition (*define)(Shape, int) = nullptr;
  int order = 0;
  bool is_vector = false;
  bool has_hessian = false;
};

}  // namespace detail

/// A continuous scalar field.
struct Lagrange {
  static constexpr const char* name = "Lagrange";  ///< of its family
  /// Its element on one shape.
  static ElementDefinition element(Shape shape, int order);
  static constexpr bool is_vector = false;  ///< forms get a scalar
  int order = 1;                            ///< the degree of its polynomials
};

/// A continuous vector field, with one component for each dimension of space.
struct VectorLagrange {
  static constexpr const char* name = "Lagrange";  ///< of its family
  /// Its element on one shape.
  static constexpr auto element = Lagrange::element;
  static constexpr bool is_vector = true;  ///< forms get a Vec
  int order = 1;                           ///< the degree of its polynomials
};

/// A scalar field with a polynomial of its own on each cell, from order 0.
struct Discontinuous {
  static constexpr const char* name = "Discontinuous";  ///< of its family
  /// Its element on one shape.
  static ElementDefinition element(Shape shape, int order);
  static constexpr bool is_vector = false;  ///< forms get a scalar
  int order = 0;                            ///< the degree of its polynomials
};

/// A vector field with a polynomial of its own on each cell, from order 0.
struct VectorDiscontinuous {
  static constexpr const char* name = "Discontinuous";  ///< of its family
  /// Its element on one shape.
  static constexpr auto element = Discontinuous::element;
  static constexpr bool is_vector = true;  ///< forms get a Vec
  int order = 0;                           ///< the degree of its polynomials
};

/// A vector field in H(curl): its tangential part is continuous. The lowest order is 1.
struct Nedelec {
  static constexpr const char* name = "Nedelec";  ///< of its family
  /// Its element on one shape.
  static ElementDefinition element(Shape shape, int order);
  static constexpr bool is_vector = true;  ///< forms get a Vec
  int order = 1;                           ///< 1 has one unknown on each edge
};

/// A vector field in H(div): its normal part is continuous. The lowest order is 1.
struct RaviartThomas {
  static constexpr const char* name = "RaviartThomas";  ///< of its family
  /// Its element on one shape.
  static ElementDefinition element(Shape shape, int order);
  static constexpr bool is_vector = true;  ///< forms get a Vec
  int order = 1;                           ///< 1 has one unknown on each facet
};

/// One number for the whole mesh, such as a mean value or a multiplier.
struct GlobalUnknown {
  static constexpr const char* name = "Global";  ///< of its family
  /// Its element on one shape.
  static ElementDefinition element(Shape shape, int order);
  static constexpr bool is_vector = false;  ///< forms get a scalar
  static constexpr int order = 0;           ///< it is a constant
};

/// A scalar field whose unknown and test function have a `hessian` in forms, as in
/// `WithHessian{Lagrange{2}}`. Its forms are slower, so this must be asked for.
template <class Field>
struct WithHessian : Field {
  static_assert(!Field::is_vector,
                "WithHessian takes a scalar field; make a mixed space of the components");
};
template <class Field>
/// It takes the type of the field that it is given.
WithHessian(Field) -> WithHessian<Field>;

namespace detail {

/// Values at the points of the quadrature rule whose degree is `order`.
struct RulePoints {
  static constexpr const char* name = "PointState";
  static ElementDefinition element(Shape shape, int degree);
};

template <class Field>
inline constexpr bool has_hessian = false;
template <class Field>
inline constexpr bool has_hessian<WithHessian<Field>> = true;

template <class Field>
FieldKind kind_of(const Field& field) {
  return {Field::name, Field::element, field.order, Field::is_vector, has_hessian<Field>};
}

}  // namespace detail
}  // namespace milpa
