#pragma once

#include <milpa/assembly/forms/templates/tested.hpp>

// Not part of the API by name: complex expressions in a form's unknown and test function, as pairs
// of real ones. The basis is real, and so is the test function of a complex field. A term's real
// part then goes into the equations of the field's real part, and likewise the imaginary one.

namespace milpa::detail {

/// T is a Dual or a Tested.
template <class T>
struct ComplexOf;
template <class T>
inline constexpr bool is_complex<ComplexOf<T>> = true;
template <class T>
inline constexpr bool has_test<ComplexOf<T>> = has_test<T>;

/// Two scalars, of which one is complex, and one is of a form.
template <class A, class B>
concept ComplexOperands =
    Scalar<A> && Scalar<B> && (is_complex<A> || is_complex<B>)&&(FormScalar<A> || FormScalar<B>);

template <class Real, class Imaginary>
auto complex_of(const Real& re, const Imaginary& im) {
  using Both = decltype(re + im);
  return ComplexOf<Both>(Both(re), Both(im));
}

template <class T>
struct ComplexOf {
  using IsScalar = void;
  T re, im;

  // NOLINTBEGIN(google-explicit-constructor)
  ComplexOf() = default;
  ComplexOf(const T& real_part, const T& imaginary_part) : re(real_part), im(imaginary_part) {}
  template <class U>
    requires(!is_complex<U> && std::is_convertible_v<U, T>)
  ComplexOf(const U& x) : re(x), im() {}
  template <class Z>
    requires(is_complex<Z> && Scalar<Z>)
  ComplexOf(const Z& z) : re(z.real()), im(z.imag()) {}
  // NOLINTEND(google-explicit-constructor)

  const T& real() const { return re; }
  const T& imag() const { return im; }
  auto gradient() const { return joined(re.gradient(), im.gradient()); }
  auto second_derivatives() const {
    return joined(re.second_derivatives(), im.second_derivatives());
  }

  friend T real(const ComplexOf& z) { return z.re; }
  friend T imag(const ComplexOf& z) { return z.im; }
  friend ComplexOf conj(const ComplexOf& z) { return {z.re, -z.im}; }
  /// The square of the magnitude, as for a std::complex.
  friend T norm(const ComplexOf& z) { return z.re * z.re + z.im * z.im; }
  friend T abs(const ComplexOf& z) { return sqrt(norm(z)); }
  friend T arg(const ComplexOf& z) { return atan2(z.im, z.re); }
  friend ComplexOf exp(const ComplexOf& z) { return exp(z.re) * ComplexOf(cos(z.im), sin(z.im)); }
  friend ComplexOf operator+(const ComplexOf& z) { return z; }
  friend ComplexOf operator-(const ComplexOf& z) { return {-z.re, -z.im}; }

  template <class B>
  ComplexOf& operator+=(const B& b) {
    return *this = *this + b;
  }
  template <class B>
  ComplexOf& operator-=(const B& b) {
    return *this = *this - b;
  }
  template <class B>
  ComplexOf& operator*=(const B& b) {
    return *this = *this * b;
  }
  template <class B>
  ComplexOf& operator/=(const B& b) {
    return *this = *this / b;
  }

  /// From two real scalars, vectors or matrices.
  template <class U>
  static auto joined(const U& real_part, const U& imaginary_part) {
    if constexpr (rank_of<U> == 0) {
      return ComplexOf<U>(real_part, imaginary_part);
    } else {
      return make_vec([&](int i) { return joined(real_part[i], imaginary_part[i]); });
    }
  }
};

template <class A, class B>
  requires ComplexOperands<A, B>
auto operator+(const A& a, const B& b) {
  if constexpr (is_complex<A> && is_complex<B>) {
    return complex_of(a.real() + b.real(), a.imag() + b.imag());
  } else if constexpr (is_complex<A>) {
    return complex_of(a.real() + b, a.imag());
  } else {
    return b + a;
  }
}

template <class A, class B>
  requires ComplexOperands<A, B>
auto operator-(const A& a, const B& b) {
  return a + -b;
}

template <class A, class B>
  requires ComplexOperands<A, B>
auto operator*(const A& a, const B& b) {
  if constexpr (is_complex<A> && is_complex<B>) {
    return complex_of(a.real() * b.real() - a.imag() * b.imag(),
                      a.real() * b.imag() + a.imag() * b.real());
  } else if constexpr (is_complex<A>) {
    return complex_of(a.real() * b, a.imag() * b);
  } else {
    return b * a;
  }
}

template <class A, class B>
  requires ComplexOperands<A, B>
auto operator/(const A& a, const B& b) {
  if constexpr (is_complex<B>) {
    return a * (conj(b) / norm(b));
  } else {
    return a * (1.0 / b);
  }
}

}  // namespace milpa::detail
