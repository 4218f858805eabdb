#pragma once

#include <milpa/assembly/forms/templates/complex.hpp>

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

/// The gradient of each row of a matrix field.
template <detail::FormScalar T>
auto grad(const Mat<T>& u) {
  return detail::make_vec([&](int i) { return grad(u[i]); });
}

/// The divergence of each row of a matrix field.
template <detail::FormScalar T>
auto div(const Mat<T>& u) {
  return detail::make_vec([&](int i) { return div(u[i]); });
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

/// The parts of a Components field, or something of each. `make(i)` gives one.
template <class Make>
struct Each {
  int count;
  Make make;

  int size() const { return count; }
  auto operator[](int i) const {
    if (i < 0 || i >= count) refuse_in_form("a form asks for a component that its field lacks");
    return make(i);
  }
};

}  // namespace detail

/// term(0) + ... + term(count - 1), for at least one term.
template <std::invocable<int> Term>
auto sum_over(int count, const Term& term) {
  if (count < 1) detail::refuse_in_form("sum_over needs at least one term");
  auto sum = term(0);
  for (int i = 1; i < count; ++i) sum = sum + term(i);
  return sum;
}

/// The gradient of each part of a Components field.
template <class Make>
auto grad(const detail::Each<Make>& u) {
  const auto make = [u](int i) { return grad(u.make(i)); };
  return detail::Each<decltype(make)>{u.count, make};
}

/// The sum of `dot` over the parts of two Components fields, or of their gradients.
template <class A, class B>
auto dot(const detail::Each<A>& a, const detail::Each<B>& b) {
  return sum_over(a.count > b.count ? a.count : b.count, [&](int i) { return dot(a[i], b[i]); });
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
  } else if constexpr (has_test<A> && std::is_arithmetic_v<B>) {
    if (b != 0)
      refuse_in_form(
          "one side of select has the test function, so the other must have it too, or be 0");
    return first ? a : A();
  } else if constexpr (std::is_arithmetic_v<A> && has_test<B>) {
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
