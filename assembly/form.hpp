#pragma once

#include <functional>
#include <tuple>
#include <vector>

#include <milpa/assembly/at.hpp>
#include <milpa/assembly/dual.hpp>

namespace milpa {
namespace detail {

/// Where a term is integrated, and how exactly.
struct Domain {
  Where where;
  bool boundary = false;
  int degree = -1;  // of the quadrature; negative to choose it
};

template <class Integrand>
struct Term {
  Domain domain;
  Integrand integrand;
};

}  // namespace detail

/// A sum of integrals, made by `cells`, `boundary` and `+`. Its lambdas take the unknown (one argument for each field;
/// none in a linear form), then the test function likewise, and then, if they need it, an At.
template <class... Integrands>
struct Form {
  std::tuple<detail::Term<Integrands>...> terms;

  /// The same form, with quadrature that is exact for polynomials of this degree. Local.
  Form with_degree(int degree) const {
    Form copy = *this;
    std::apply([degree](auto&... term) { ((term.domain.degree = degree), ...); }, copy.terms);
    return copy;
  }
};

/// An integral over a region. Local.
template <class Integrand>
Form<Integrand> cells(Where region, Integrand integrand) {
  return {{{{std::move(region), false}, std::move(integrand)}}};
}

/// An integral over all cells. Local.
template <class Integrand>
Form<Integrand> cells(Integrand integrand) {
  return cells("*", std::move(integrand));
}

/// An integral over a group of facets, or over "*", the whole outer boundary. Local.
template <class Integrand>
Form<Integrand> boundary(Where facets, Integrand integrand) {
  return {{{{std::move(facets), true}, std::move(integrand)}}};
}

/// The sum of two forms. Local.
template <class... A, class... B>
Form<A..., B...> operator+(const Form<A...>& a, const Form<B...>& b) {
  return {std::tuple_cat(a.terms, b.terms)};
}

namespace detail {

/// A term as the compiled kernels see it. A field has four slots for each component: the value and the gradient. For
/// each test slot, `evaluate` writes its factor, and then that factor's derivative by each slot of the unknown, if any.
struct Integral {
  Domain domain;
  std::function<void(const At& at, const double* unknown, double* out)> evaluate;
};
using Integrals = std::vector<Integral>;

template <class Field>
inline constexpr int slots_of = Field::is_vector ? 12 : 4;

template <class Field, class Seed>
auto make_field(int& slot, const Seed& seed) {
  using T = decltype(seed(0));
  const auto fill = [&](T& value, Vec<T>& gradient) {
    value = seed(slot++);
    for (int d = 0; d < 3; ++d) gradient[d] = seed(slot++);
  };
  std::conditional_t<Field::is_vector, VectorField<T>, ScalarField<T>> field;
  if constexpr (Field::is_vector) {
    for (int c = 0; c < 3; ++c) fill(field[c], field.gradient[c]);
  } else {
    fill(field, field.gradient);
  }
  return field;
}

template <class... Fields, class Seed>
auto make_fields(const Seed& seed) {
  int slot = 0;
  return std::tuple<decltype(make_field<Fields>(slot, seed))...>{make_field<Fields>(slot, seed)...};
}

template <class Integrand, class... Arguments>
auto call(const Integrand& integrand, const At& at, const Arguments&... arguments) {
  if constexpr (std::is_invocable_v<const Integrand&, const Arguments&..., const At&>) {
    return integrand(arguments..., at);
  } else {
    return integrand(arguments...);
  }
}

template <bool HasUnknown, class... Fields, class Integrand>
Integral compile_term(const Term<Integrand>& term) {
  static constexpr int slots = (slots_of<Fields> + ...);
  static const auto tests = make_fields<Fields...>([](int slot) {
    Tested<double, slots> v;
    v.factors[slot] = 1;
    return v;
  });
  return {term.domain, [integrand = term.integrand](const At& at, [[maybe_unused]] const double* state, double* out) {
            if constexpr (HasUnknown) {
              const auto unknowns = make_fields<Fields...>([state](int slot) {
                Dual<slots> u(state[slot]);
                u.slopes[slot] = 1;
                return u;
              });
              const auto result = std::apply(
                  [&](const auto&... u) {
                    return std::apply([&](const auto&... v) { return call(integrand, at, u..., v...); }, tests);
                  },
                  unknowns);
              static_assert(
                  requires { result.factors; }, "each term of a form must contain the test function once");
              for (int k = 0; k < slots; ++k) {
                const Dual<slots>& factor = result.factors[k];
                *out++ = factor.value;
                for (const double slope : factor.slopes) *out++ = slope;
              }
            } else {
              const auto result = std::apply([&](const auto&... v) { return call(integrand, at, v...); }, tests);
              static_assert(
                  requires { result.factors; }, "each term of a form must contain the test function once");
              for (const double factor : result.factors) *out++ = factor;
            }
          }};
}

template <bool HasUnknown, class... Fields>
struct CompiledForm {
  CompiledForm() = default;
  template <class... Integrands>
  CompiledForm(const Form<Integrands...>& form) {  // NOLINT(google-explicit-constructor)
    *this += form;
  }
  template <class... Integrands>
  CompiledForm& operator+=(const Form<Integrands...>& form) {
    std::apply([this](const auto&... term) { (integrals.push_back(compile_term<HasUnknown, Fields...>(term)), ...); },
               form.terms);
    return *this;
  }
  Integrals integrals;
};

}  // namespace detail

/// A form in an unknown and a test function, on a FunctionSpace of these fields. Any such Form converts to it. Name it
/// when the terms are known only at run time: it starts empty, and grows by `+=`.
template <class... Fields>
using BilinearForm = detail::CompiledForm<true, Fields...>;

/// The same for a form in the test function alone.
template <class... Fields>
using LinearForm = detail::CompiledForm<false, Fields...>;

}  // namespace milpa
