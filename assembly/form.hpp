#pragma once

#include <tuple>
#include <vector>

#include <milpa/assembly/forms/templates/integrand.hpp>

namespace milpa {

/// A sum of integrals, made by `cells`, `boundary` and `interior`. Its lambdas take the unknown
/// (one argument for each field; none in a linear form), then the test function likewise, and then,
/// if they need it, an At.
template <class... Integrands>
struct Form {
  std::tuple<detail::Term<Integrands>...> terms;  ///< not part of the API

  /// This form, with quadrature that is exact for polynomials of this degree. Local.
  Form with_degree(int degree) const {
    Form copy = *this;
    std::apply([degree](auto&... term) { ((term.domain.degree = degree), ...); }, copy.terms);
    return copy;
  }

  /// This mass term with a diagonal matrix, as `assemble_lumped` gives it. Local.
  Form lumped() const {
    Form copy = *this;
    std::apply([](auto&... term) { ((term.domain.lumped = true), ...); }, copy.terms);
    return copy;
  }

  /// A multiple. Local.
  friend Form operator*(double factor, Form form) {
    std::apply([factor](auto&... term) { ((term.domain.factor *= factor), ...); }, form.terms);
    return form;
  }
  /// A multiple, with the factor on the right. Local.
  friend Form operator*(const Form& form, double factor) { return factor * form; }
  /// A fraction. Local.
  friend Form operator/(const Form& form, double divisor) { return 1 / divisor * form; }
  /// The negative. Local.
  friend Form operator-(const Form& form) { return -1 * form; }

  /// Does not compile, and says why: a sum has another type than its terms.
  template <class Other>
  Form& operator+=(const Other& /*other*/) {
    static_assert(detail::never<Other>,
                  "a sum has another type than its terms; write a + b, or declare the variable as "
                  "BilinearForm<Lagrange> or LinearForm<Lagrange>");
    return *this;
  }
};

namespace detail {
template <class Integrand>
auto one_term(Where where, bool boundary, const Integrand& integrand) {
  using Copy = std::decay_t<const Integrand>;
  const Capturing capturing;
  return Form<Copy>{{{{std::move(where), boundary}, std::make_shared<const Copy>(integrand)}}};
}
}  // namespace detail

/// An integral over a region. Local.
template <class Integrand>
auto cells(Where region, const Integrand& integrand) {
  return detail::one_term(std::move(region), false, integrand);
}

/// An integral over all cells. Local.
template <class Integrand>
auto cells(const Integrand& integrand) {
  return detail::one_term("*", false, integrand);
}

/// An integral over a group of facets, or over "*", the whole outer boundary. Local.
template <class Integrand>
auto boundary(Where facets, const Integrand& integrand) {
  return detail::one_term(std::move(facets), true, integrand);
}

/// An integral over inner facets, each taken once: those of a group, those within a region, or
/// those at whose corners a predicate holds. Periodic faces count. The lambda's unknown and test
/// function are `Sides`. Local.
template <class Integrand>
auto interior(Where facets, const Integrand& integrand) {
  auto term = std::get<0>(detail::one_term(std::move(facets), false, integrand).terms);
  term.domain.interior = true;
  return Form<detail::Interior<std::decay_t<const Integrand>>>{{{term}}};
}

/// An integral over all inner facets. Local.
template <class Integrand>
auto interior(const Integrand& integrand) {
  return interior("*", integrand);
}

/// An integral over the whole boundary of each cell of a region. So an inner facet counts twice,
/// once with the values and the outward normal of each of its cells. Local.
template <class Integrand>
auto cell_boundaries(Where region, const Integrand& integrand) {
  auto form = detail::one_term(std::move(region), false, integrand);
  std::get<0>(form.terms).domain.around_cells = true;
  return form;
}

/// An integral over the whole boundary of each cell. Local.
template <class Integrand>
auto cell_boundaries(const Integrand& integrand) {
  return cell_boundaries("*", integrand);
}

/// The sum of a lambda's values at some positions, as for point sources. They may be anywhere in
/// the mesh, and must be the same on all ranks. Where cells meet, one of them counts. Local.
template <class Integrand>
auto at_positions(std::vector<Vec3> positions, const Integrand& integrand) {
  auto form = detail::one_term("*", false, integrand);
  std::get<0>(form.terms).domain.positions =
      std::make_shared<const std::vector<Vec3>>(std::move(positions));
  return form;
}

/// The sum of two forms. In a residual, some terms may be without the unknown. Local.
template <class... A, class... B>
Form<A..., B...> operator+(const Form<A...>& a, const Form<B...>& b) {
  return {std::tuple_cat(a.terms, b.terms)};
}

/// The difference of two forms. Local.
template <class... A, class... B>
Form<A..., B...> operator-(const Form<A...>& a, const Form<B...>& b) {
  return a + -b;
}

namespace detail {
template <class Integrand>
auto on_first_of_two(const Term<Integrand>& term) {
  const auto wider = [f = term.integrand](auto u, auto /*second*/, auto v, auto /*its test*/,
                                          const At& at) {
    if constexpr (requires { (*f)(v); }) {
      return (*f)(v);
    } else if constexpr (requires { (*f)(v, {at}); }) {
      return (*f)(v, at);
    } else if constexpr (requires { (*f)(u, v, at); }) {
      return (*f)(u, v, at);
    } else {
      return (*f)(u, v);
    }
  };
  return Term<std::decay_t<decltype(wider)>>{term.domain,
                                             std::make_shared<const decltype(wider)>(wider)};
}
template <class... Integrands>
Form<Integrands...> form_of(const Term<Integrands>&... terms) {
  return {{terms...}};
}

/// A residual on cells and boundaries in one field, as one in the first field of a space of two.
/// Local.
template <class... Integrands>
auto on_first_field(const Form<Integrands...>& form) {
  return std::apply(
      [](const auto&... term) { return detail::form_of(detail::on_first_of_two(term)...); },
      form.terms);
}

template <Use use, class... Fields>
struct CompiledForm {
  CompiledForm() = default;
  // NOLINTBEGIN(google-explicit-constructor)
  template <class... Integrands>
  CompiledForm(const Form<Integrands...>& form)
      : CompiledForm(form, std::index_sequence_for<Integrands...>{}) {}
  template <class AnyForm, std::size_t... K>
  CompiledForm(const AnyForm& form, std::index_sequence<K...> /*terms*/)
      : integrals{compile_term<use, Fields...>(std::get<K>(form.terms))...} {}
  /// A residual has all that a matrix needs, and may have the terms of a linear form.
  template <Use other>
    requires((use == Use::matrix && other == Use::residual) ||
             (use == Use::residual && other == Use::vector))
  CompiledForm(const CompiledForm<other, Fields...>& form) : integrals(form.integrals) {}
  // NOLINTEND(google-explicit-constructor)

  CompiledForm& operator+=(CompiledForm other) {
    for (Integral& integral : other.integrals) integrals.push_back(std::move(integral));
    return *this;
  }
  CompiledForm& operator-=(const CompiledForm& other) { return *this += -other; }
  CompiledForm& operator*=(double factor) {
    for (Integral& integral : integrals) integral.domain.factor *= factor;
    return *this;
  }
  friend CompiledForm operator+(CompiledForm a, const CompiledForm& b) { return a += b; }
  friend CompiledForm operator-(CompiledForm a, const CompiledForm& b) { return a -= b; }
  friend CompiledForm operator*(double factor, CompiledForm form) { return form *= factor; }
  friend CompiledForm operator*(CompiledForm form, double factor) { return form *= factor; }
  friend CompiledForm operator/(CompiledForm form, double divisor) { return form *= 1 / divisor; }
  friend CompiledForm operator-(CompiledForm form) { return form *= -1; }

  Integrals integrals;
};

template <class... Fields>
using MatrixForm = std::type_identity_t<CompiledForm<Use::matrix, Fields...>>;

}  // namespace detail

/// A form in an unknown and a test function, on a FunctionSpace of these fields. Any such Form
/// converts to it. Name it when the terms are known only at run time: it starts empty, and grows by
/// `+=` and `-=`.
template <class... Fields>
using BilinearForm = detail::CompiledForm<detail::Use::residual, Fields...>;

/// A form in the test function alone, on a FunctionSpace of these fields. Any such Form converts to
/// it.
template <class... Fields>
using LinearForm = detail::CompiledForm<detail::Use::vector, Fields...>;

}  // namespace milpa
