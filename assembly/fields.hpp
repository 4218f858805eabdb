#pragma once

#include <type_traits>
#include <utility>

#include <milpa/assembly/element_definition.hpp>

// The kinds of field that a FunctionSpace can have. docs/elements.md gives the shapes and the
// orders of each. ElementDefinition shows how to write another.

namespace milpa {
namespace detail {

/// What several copies of a plain field, its parts, stand for together.
enum class Compound { none, complex, symmetric, tensor, list };

/// All that a field's type and its order say.
struct FieldKind {
  const char* name = "";
  ElementDefinition (*define)(Shape, int) = nullptr;
  int order = 0;
  bool is_vector = false;
  bool has_hessian = false;
  Compound compound = Compound::none;  // if there is one, the members above are of each part
  int listed = 0;                      // the parts of a list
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

// The compound fields. Each has several parts, which are real fields of one kind.

/// A field with complex values, as in `Complex{Nedelec{2}}`. Its parts are the real and the
/// imaginary one.
template <class Field>
struct Complex {
  Field part;  ///< a scalar or a vector field
};
template <class Field>
/// It takes the type of the field that it is given.
Complex(Field) -> Complex<Field>;

/// A field of symmetric matrices, as in `Symmetric{Discontinuous{1}}`. Its parts are xx, yy, zz,
/// yz, xz and xy; in 2D, xx, yy and xy.
template <class Field>
struct Symmetric {
  static_assert(!Field::is_vector, "Symmetric takes a scalar field, for each of its entries");
  Field part;  ///< a scalar field
};
template <class Field>
/// It takes the type of the field that it is given.
Symmetric(Field) -> Symmetric<Field>;

/// A field of matrices, as in `TensorOf{RaviartThomas{1}}`. Its parts are its rows, one for each
/// dimension of space.
template <class Field>
struct TensorOf {
  Field part;  ///< a vector field for each row, or a scalar one for each entry
};
template <class Field>
/// It takes the type of the field that it is given.
TensorOf(Field) -> TensorOf<Field>;

/// Any number of fields of one kind, as in `Components{Lagrange{1}, species}`. A form gets them as
/// `u[i]`, for i below `u.size()`.
template <class Field>
struct Components {
  Field part;  ///< a scalar or a vector field
  int count;   ///< at least 1
};
template <class Field>
/// It takes the type of the field that it is given.
Components(Field, int) -> Components<Field>;

namespace detail {

template <class Field>
inline constexpr Compound compound_of = Compound::none;
template <class Field>
inline constexpr Compound compound_of<Complex<Field>> = Compound::complex;
template <class Field>
inline constexpr Compound compound_of<Symmetric<Field>> = Compound::symmetric;
template <class Field>
inline constexpr Compound compound_of<TensorOf<Field>> = Compound::tensor;
template <class Field>
inline constexpr Compound compound_of<Components<Field>> = Compound::list;

template <class Field>
struct RowOf : Field {
  static constexpr bool is_vector = true;
};

template <class Field>
auto first_part(const Field& field) {
  if constexpr (compound_of<Field> == Compound::none) {
    return field;
  } else {
    using Part = decltype(field.part);
    static_assert(compound_of<Part> == Compound::none,
                  "Complex, Symmetric, TensorOf and Components take a plain field, not each other");
    return std::conditional_t<compound_of<Field> == Compound::tensor, RowOf<Part>, Part>{
        field.part};
  }
}
/// The type of a field's parts. A plain field is its own only part.
template <class Field>
using PartOf = decltype(first_part(std::declval<Field>()));

/// The place of an entry of a symmetric matrix among xx, yy, zz, yz, xz and xy.
constexpr int voigt_place(int i, int j) { return i == j ? i : 6 - i - j; }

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
  using Part = PartOf<Field>;
  FieldKind kind{Part::name,      Part::element,     first_part(field).order,
                 Part::is_vector, has_hessian<Part>, compound_of<Field>};
  if constexpr (compound_of<Field> == Compound::list) kind.listed = field.count;
  return kind;
}

}  // namespace detail
}  // namespace milpa
