#pragma once

#include <array>
#include <cmath>
#include <type_traits>

// The small vectors and matrices of forms. They always have three components; in 2D the third is zero. All is local.

namespace milpa {
namespace detail {
/// A number, or one of the types that stand for a number inside a form.
template <class T>
concept Scalar = std::is_arithmetic_v<T> || requires { typename T::IsScalar; };
}  // namespace detail

/// A vector of three. A matrix is a vector of its rows.
template <class T>
struct Vec {
  std::array<T, 3> entries{};

  Vec() = default;
  /// From components.
  constexpr Vec(const T& x, const T& y, const T& z = {}) : entries{x, y, z} {}
  /// A component, or a row.
  constexpr T& operator[](int i) { return entries[i]; }
  constexpr const T& operator[](int i) const { return entries[i]; }
  bool operator==(const Vec&) const = default;
};

template <class T>
using Mat = Vec<Vec<T>>;
using Vec3 = Vec<double>;
using Mat3 = Mat<double>;

/// The identity matrix.
inline constexpr Mat3 identity{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

namespace detail {
template <class F>
constexpr auto make_vec(const F& f) {
  return Vec<decltype(f(0))>(f(0), f(1), f(2));
}
}  // namespace detail

template <class A, class B>
constexpr auto operator+(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[i] + b[i]; });
}
template <class A, class B>
constexpr auto operator-(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[i] - b[i]; });
}
template <class A>
constexpr auto operator-(const Vec<A>& a) {
  return detail::make_vec([&](int i) { return -a[i]; });
}
template <detail::Scalar S, class A>
constexpr auto operator*(S s, const Vec<A>& a) {
  return detail::make_vec([&](int i) { return s * a[i]; });
}
template <detail::Scalar S, class A>
constexpr auto operator*(const Vec<A>& a, S s) {
  return s * a;
}
template <detail::Scalar S, class A>
constexpr auto operator/(const Vec<A>& a, S s) {
  return detail::make_vec([&](int i) { return a[i] / s; });
}

/// The sum of the products of matching entries, of two vectors or of two matrices.
template <class A, class B>
constexpr auto dot(const Vec<A>& a, const Vec<B>& b) {
  if constexpr (detail::Scalar<A>) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  } else {
    return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]);
  }
}

/// The Euclidean length, or a matrix's Frobenius norm.
template <class A>
auto norm(const Vec<A>& a) {
  using std::sqrt;
  return sqrt(dot(a, a));
}

/// The cross product.
template <class A, class B>
constexpr auto cross(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]; });
}

/// The matrix a b^T.
template <class A, class B>
constexpr auto outer(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[i] * b; });
}

/// A matrix times a vector.
template <class A, detail::Scalar B>
constexpr auto operator*(const Mat<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return dot(a[i], b); });
}

/// A matrix times a matrix.
template <class A, class B>
constexpr auto operator*(const Mat<A>& a, const Mat<B>& b) {
  return detail::make_vec([&](int i) { return a[i][0] * b[0] + a[i][1] * b[1] + a[i][2] * b[2]; });
}

/// The transpose.
template <class A>
constexpr Mat<A> transpose(const Mat<A>& a) {
  return detail::make_vec([&](int i) { return Vec<A>(a[0][i], a[1][i], a[2][i]); });
}

/// The symmetric part.
template <class A>
constexpr auto sym(const Mat<A>& a) {
  return 0.5 * (a + transpose(a));
}

/// The sum of the diagonal.
template <class A>
constexpr auto trace(const Mat<A>& a) {
  return a[0][0] + a[1][1] + a[2][2];
}

/// The determinant.
template <class A>
constexpr auto det(const Mat<A>& a) {
  return dot(a[0], cross(a[1], a[2]));
}

/// The inverse.
template <class A>
constexpr auto inverse(const Mat<A>& a) {
  return transpose(Mat<A>(cross(a[1], a[2]), cross(a[2], a[0]), cross(a[0], a[1]))) / det(a);
}

}  // namespace milpa
