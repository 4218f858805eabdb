#pragma once

#include <compare>

#include <milpa/assembly/tensor.hpp>

// What a form's lambda is called with. It is called once for a point, not once for each pair of basis functions: the
// unknown carries its derivatives, and the test function its coefficients, so the result is the whole tensor that
// compiled kernels then contract with the basis. A product of two test functions does not compile. All is local.

namespace milpa {
namespace detail {

/// A number with its derivatives by the N values and gradient components of the unknown.
template <int N>
struct Dual {
  using IsScalar = void;
  double value = 0;
  std::array<double, N> slopes{};

  Dual() = default;
  Dual(double constant) : value(constant) {}  // NOLINT(google-explicit-constructor)

  static Dual combine(double result, double da, const Dual& a, double db, const Dual& b) {
    Dual c(result);
    for (int k = 0; k < N; ++k) c.slopes[k] = da * a.slopes[k] + db * b.slopes[k];
    return c;
  }
  Dual chain(double result, double derivative) const {
    Dual c(result);
    for (int k = 0; k < N; ++k) c.slopes[k] = derivative * slopes[k];
    return c;
  }

  friend Dual operator+(const Dual& a, const Dual& b) { return combine(a.value + b.value, 1, a, 1, b); }
  friend Dual operator-(const Dual& a, const Dual& b) { return combine(a.value - b.value, 1, a, -1, b); }
  friend Dual operator-(const Dual& a) { return a.chain(-a.value, -1); }
  friend Dual operator*(const Dual& a, const Dual& b) { return combine(a.value * b.value, b.value, a, a.value, b); }
  friend Dual operator*(double a, const Dual& b) { return b.chain(a * b.value, a); }
  friend Dual operator*(const Dual& a, double b) { return b * a; }
  friend Dual operator/(const Dual& a, const Dual& b) {
    return combine(a.value / b.value, 1 / b.value, a, -a.value / (b.value * b.value), b);
  }
  friend bool operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend std::partial_ordering operator<=>(const Dual& a, const Dual& b) { return a.value <=> b.value; }

  // At zero the root takes the slope 0, so that the length of a vanishing gradient can be differentiated.
  friend Dual sqrt(const Dual& a) { return a.chain(std::sqrt(a.value), a.value == 0 ? 0 : 0.5 / std::sqrt(a.value)); }
  friend Dual abs(const Dual& a) { return a.value < 0 ? -a : a; }
  friend Dual exp(const Dual& a) { return a.chain(std::exp(a.value), std::exp(a.value)); }
  friend Dual log(const Dual& a) { return a.chain(std::log(a.value), 1 / a.value); }
  friend Dual sin(const Dual& a) { return a.chain(std::sin(a.value), std::cos(a.value)); }
  friend Dual cos(const Dual& a) { return a.chain(std::cos(a.value), -std::sin(a.value)); }
  friend Dual tanh(const Dual& a) { return a.chain(std::tanh(a.value), std::pow(std::cosh(a.value), -2)); }
  friend Dual atan(const Dual& a) { return a.chain(std::atan(a.value), 1 / (1 + a.value * a.value)); }
  friend Dual pow(const Dual& a, double p) {
    return a.chain(std::pow(a.value, p), a.value == 0 && p < 1 ? 0 : p * std::pow(a.value, p - 1));
  }
};

/// An expression that is linear in the M values and gradient components of the test function: its coefficients.
template <class T, int M>
struct Tested {
  using IsScalar = void;
  std::array<T, M> factors{};
};

template <int M, class F>
auto make_tested(const F& factor) {
  Tested<decltype(factor(0)), M> result;
  for (int k = 0; k < M; ++k) result.factors[k] = factor(k);
  return result;
}

/// A scalar without a test function in it. It is passed by value, so that a lambda need not capture a constant.
template <class T>
concept Coefficient = std::is_arithmetic_v<T> || requires(T t) { t.slopes; };

template <class A, class B, int M>
auto operator+(const Tested<A, M>& a, const Tested<B, M>& b) {
  return make_tested<M>([&](int k) { return a.factors[k] + b.factors[k]; });
}
template <class A, class B, int M>
auto operator-(const Tested<A, M>& a, const Tested<B, M>& b) {
  return make_tested<M>([&](int k) { return a.factors[k] - b.factors[k]; });
}
template <class A, int M>
auto operator-(const Tested<A, M>& a) {
  return make_tested<M>([&](int k) { return -a.factors[k]; });
}
template <Coefficient S, class A, int M>
auto operator*(S s, const Tested<A, M>& a) {
  return make_tested<M>([&](int k) { return s * a.factors[k]; });
}
template <Coefficient S, class A, int M>
auto operator*(const Tested<A, M>& a, S s) {
  return s * a;
}
template <Coefficient S, class A, int M>
auto operator/(const Tested<A, M>& a, S s) {
  return (1.0 / s) * a;
}

/// A scalar unknown or test function: its value, with its gradient.
template <class T>
struct ScalarField : T {
  Vec<T> gradient;
};

/// A vector unknown or test function. Row i of the gradient is the gradient of component i.
template <class T>
struct VectorField : Vec<T> {
  Mat<T> gradient;
};

}  // namespace detail

/// The gradient of a form's unknown or test function. For a vector field, row i is the gradient of component i.
template <class Field>
  requires requires(Field u) { u.gradient; }
const auto& grad(const Field& u) {
  return u.gradient;
}

/// The divergence of a form's vector unknown or test function.
template <class T>
auto div(const detail::VectorField<T>& u) {
  return trace(u.gradient);
}

/// The curl of a form's vector unknown or test function.
template <class T>
auto curl(const detail::VectorField<T>& u) {
  const Mat<T>& g = u.gradient;
  return Vec<T>(g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]);
}

}  // namespace milpa
