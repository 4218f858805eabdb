#pragma once

#include <milpa/assembly/forms/templates/tested.hpp>

// What a form can do with its arguments, beyond arithmetic. Its lambda is called once for a point,
// not once for each pair of basis functions: the unknown carries its derivatives, and the test
// function its factors, so the result is the whole tensor that compiled kernels then contract with
// the basis. All is local.

namespace milpa {

/// The gradient of a form's unknown or test function, or of a component.
template <detail::FormScalar T>
auto grad(const T& u) {
  return u.gradient();
}

/// The gradient of a vector field. Row i is the gradient of component i.
template <detail::FormScalar T>
auto grad(const Vec<T>& u) {
  return detail::make_vec([&](int i) { return u[i].gradient(); });
}

/// The divergence of a form's vector unknown or test function.
template <detail::FormScalar T>
auto div(const Vec<T>& u) {
  return trace(grad(u));
}

/// The curl of a form's vector unknown or test function.
template <detail::FormScalar T>
auto curl(const Vec<T>& u) {
  const auto g = grad(u);
  return detail::make_vec(
      [&](int i) { return g[(i + 2) % 3][(i + 1) % 3] - g[(i + 1) % 3][(i + 2) % 3]; });
}

/// The second derivatives of a scalar unknown or test function, within the cell. Its field must be
/// `WithHessian`.
template <detail::FormScalar T>
auto hessian(const T& u) {
  return u.second_derivatives();
}

namespace detail {

/// A number, or what converts to one, as a Function does.
template <class T>
concept NumberLike = Untested<T> || std::is_convertible_v<const T&, double>;

template <class T>
auto as_number(const T& x) {
  if constexpr (Scalar<T>) {
    return x;
  } else {
    return static_cast<double>(x);
  }
}

template <class A, class B>
auto choose(bool first, const A& a, const B& b) {
  if constexpr (rank_of<A> > 0 && rank_of<B> > 0) {
    return make_vec([&](int i) { return choose(first, a[i], b[i]); });
  } else if constexpr (rank_of<A> > 0 || rank_of<B> > 0) {
    static_assert(
        never<A>,
        "select needs two scalars, two vectors or two matrices; write Vec3{} for a zero vector");
    return a;
  } else if constexpr (is_tested<A> && std::is_arithmetic_v<B>) {
    if (b != 0)
      refuse_in_form(
          "one side of select has the test function, so the other must have it too, or be 0");
    return first ? a : A();
  } else if constexpr (std::is_arithmetic_v<A> && is_tested<B>) {
    return choose(!first, b, a);
  } else {
    using Both = decltype(as_number(a) + as_number(b));
    return first ? Both(as_number(a)) : Both(as_number(b));
  }
}

template <class A, class B>
auto larger(const A& a, const B& b) {
  return choose(as_number(a) < as_number(b), b, a);
}
template <class A, class B>
auto smaller(const A& a, const B& b) {
  return choose(as_number(b) < as_number(a), b, a);
}

}  // namespace detail

// These take packs, so that a program's own functions of the same names, and std's, are preferred.
// They take numbers by value, so that a lambda need not capture a constant.

/// `condition ? a : b`, for two sides of different types, such as a term and 0. Both sides are
/// evaluated.
template <class... Sides>
  requires(sizeof...(Sides) == 2)
auto select(bool condition, Sides... sides) {
  return detail::choose(condition, sides...);
}

/// The larger of two numbers. Either may have the unknown in it.
template <detail::NumberLike... Numbers>
  requires(sizeof...(Numbers) == 2)
auto max(Numbers... numbers) {
  return detail::larger(numbers...);
}

/// The smaller of two numbers.
template <detail::NumberLike... Numbers>
  requires(sizeof...(Numbers) == 2)
auto min(Numbers... numbers) {
  return detail::smaller(numbers...);
}

/// -1, 0 or 1.
template <detail::NumberLike... Number>
  requires(sizeof...(Number) == 1)
double sign(Number... x) {
  return ((x > 0.0 ? 1.0 : (x < 0.0 ? -1.0 : 0.0)), ...);
}

}  // namespace milpa
