#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <type_traits>

#include <milpa/framework/types.hpp>

// The small vectors and matrices of forms. They always have three components; in 2D the third is
// zero. All is local.

namespace milpa {
template <class T>
struct Vec;

namespace detail {
/// One of the types that stand for a number inside a form.
template <class T>
concept FormScalar = requires { typename T::IsScalar; };

/// Whether T is a complex number, or is made of such.
template <class T>
inline constexpr bool is_complex = false;
template <class T>
inline constexpr bool is_complex<std::complex<T>> = true;
template <class T>
inline constexpr bool is_complex<Vec<T>> = is_complex<T>;

template <class T>
inline constexpr bool is_number = std::is_arithmetic_v<T>;
template <class T>
inline constexpr bool is_number<std::complex<T>> = true;
template <class T>
concept Scalar = is_number<T> || FormScalar<T>;

template <class T>
inline constexpr int rank_of = 0;
template <class T>
inline constexpr int rank_of<Vec<T>> = 1 + rank_of<T>;

/// Whether T is made of a form's unknown or test function.
template <class T>
inline constexpr bool is_symbolic = FormScalar<T>;
template <class T>
inline constexpr bool is_symbolic<Vec<T>> = is_symbolic<T>;

struct Generate {};
}  // namespace detail

/// A vector of three. A matrix is a vector of its rows.
template <class T>
struct Vec {
  std::array<T, 3> entries{};  ///< the components, or the rows

  Vec() = default;
  /// From components.
  constexpr Vec(const T& x, const T& y, const T& z = {}) : entries{x, y, z} {}
  /// From components of a form's unknown. A Vec3 keeps only their values, so derivatives then come
  /// from differences.
  template <class X, class Y, class Z = T>
    requires(!detail::is_symbolic<T> &&
             (detail::is_symbolic<X> || detail::is_symbolic<Y> || detail::is_symbolic<Z>))
  constexpr Vec(const X& x, const Y& y, const Z& z = {})
      : entries{static_cast<T>(x), static_cast<T>(y), static_cast<T>(z)} {}
  /// From a vector of a form's unknown to plain numbers, or the other way.
  template <class U>
    requires(detail::rank_of<U> == detail::rank_of<T> &&
             (detail::is_symbolic<U> || detail::is_symbolic<T>))
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr Vec(const Vec<U>& other) : Vec(other, std::type_identity<T>{}) {}
  /// Not part of the API.
  template <class F>
  constexpr Vec(detail::Generate /*tag*/, const F& f) : entries{f(0), f(1), f(2)} {}

  /// A component, or a row.
  constexpr T& operator[](int i) { return entries[i]; }
  /// A component or a row, to read.
  constexpr const T& operator[](int i) const { return entries[i]; }
  /// Whether all entries are exactly equal.
  bool operator==(const Vec&) const = default;

 private:
  template <class U>
  constexpr Vec(const Vec<U>& other, std::type_identity<T> /*tag*/)
      : entries{static_cast<T>(other[0]), static_cast<T>(other[1]), static_cast<T>(other[2])} {}
};

/// `Vec{u * u, 0}` takes the type that holds all its components.
template <class X, class Y, class Z = X>
Vec(X, Y, Z = {}) -> Vec<std::common_type_t<X, Y, Z>>;

/// A 3 x 3 matrix, as a vector of its rows.
template <class T>
using Mat = Vec<Vec<T>>;
/// Three numbers: a position, a direction or a gradient.
using Vec3 = Vec<double>;
/// Three rows of three numbers.
using Mat3 = Mat<double>;

/// The identity matrix.
inline constexpr Mat3 identity{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

namespace detail {
template <class F>
constexpr auto make_vec(const F& f) {
  return Vec<decltype(f(0))>(Generate{}, f);
}
}  // namespace detail

/// The sum of two vectors, or of two matrices.
template <class A, class B>
constexpr auto operator+(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[i] + b[i]; });
}
/// The difference of two vectors, or of two matrices.
template <class A, class B>
constexpr auto operator-(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec([&](int i) { return a[i] - b[i]; });
}
/// The negative.
template <class A>
constexpr auto operator-(const Vec<A>& a) {
  return detail::make_vec([&](int i) { return -a[i]; });
}
/// A multiple.
template <detail::Scalar S, class A>
constexpr auto operator*(S s, const Vec<A>& a) {
  if constexpr (std::is_integral_v<S> && detail::is_complex<A>) {
    return static_cast<double>(s) * a;
  } else {
    return detail::make_vec([&](int i) { return s * a[i]; });
  }
}
/// A multiple, with the factor on the right.
template <detail::Scalar S, class A>
constexpr auto operator*(const Vec<A>& a, S s) {
  return s * a;
}
/// Each entry over a scalar.
template <detail::Scalar S, class A>
constexpr auto operator/(const Vec<A>& a, S s) {
  return detail::make_vec([&](int i) { return a[i] / s; });
}

/// The sum of the products of matching entries, of two vectors or of two matrices. Of a matrix and
/// a vector, in either order, it is their product. It conjugates nothing; `inner` does.
template <class A, class B>
constexpr auto dot(const Vec<A>& a, const Vec<B>& b) {
  if constexpr (detail::Scalar<A>) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  } else if constexpr (detail::Scalar<B>) {
    return detail::make_vec([&](int i) { return dot(a[i], b); });
  } else {
    return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]);
  }
}

/// The product of two numbers.
template <detail::Scalar A, detail::Scalar B>
constexpr auto dot(A a, B b) {
  return a * b;
}

/// The real part of each entry of a complex vector or matrix.
template <class A>
  requires detail::is_complex<A>
constexpr auto real(const Vec<A>& a) {
  return detail::make_vec([&](int i) { return real(a[i]); });
}
/// The imaginary part of each entry.
template <class A>
  requires detail::is_complex<A>
constexpr auto imag(const Vec<A>& a) {
  return detail::make_vec([&](int i) { return imag(a[i]); });
}
/// The conjugate of each entry.
template <class A>
  requires detail::is_complex<A> || detail::is_symbolic<A>
constexpr auto conj(const Vec<A>& a) {
  return detail::make_vec([&](int i) { return conj(a[i]); });
}

/// The Euclidean length, or a matrix's Frobenius norm.
template <class A>
auto norm(const Vec<A>& a) {
  using std::sqrt;
  if constexpr (detail::is_complex<A>) {
    return sqrt(dot(real(a), real(a)) + dot(imag(a), imag(a)));
  } else {
    return sqrt(dot(a, a));
  }
}

/// The cross product.
template <class A, class B>
constexpr auto cross(const Vec<A>& a, const Vec<B>& b) {
  return detail::make_vec(
      [&](int i) { return a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]; });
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

/// The antisymmetric part.
template <class... A>
constexpr auto skew(const Mat<A>&... a) {
  return ((0.5 * (a - transpose(a))), ...);
}

/// The sum of the diagonal.
template <class A>
constexpr auto trace(const Mat<A>& a) {
  return a[0][0] + a[1][1] + a[2][2];
}

/// The determinant. That of a 2D gradient is zero, as its third row is: see `det<2>`.
template <class A>
constexpr auto det(const Mat<A>& a) {
  return dot(a[0], cross(a[1], a[2]));
}

/// The inverse.
template <class A>
constexpr auto inverse(const Mat<A>& a) {
  return (1.0 / det(a)) *
         transpose(Mat<A>(cross(a[1], a[2]), cross(a[2], a[0]), cross(a[0], a[1])));
}

/// The determinant of the first N rows and columns.
template <int N, class A>
constexpr A det(const Mat<A>& a) {
  static_assert(N >= 1 && N <= 3, "det<N> takes 1, 2 or 3");
  if constexpr (N == 3) return det(a);
  return N == 1 ? a[0][0] : a[0][0] * a[1][1] - a[0][1] * a[1][0];
}

/// The inverse of the first N rows and columns. The other entries are zero.
template <int N, class A>
constexpr auto inverse(const Mat<A>& a) {
  if constexpr (N == 3) return inverse(a);
  const Mat<A> adjugate =
      N == 1 ? Mat<A>({A(1), A(0)}, {}) : Mat<A>({a[1][1], -a[0][1]}, {-a[1][0], a[0][0]});
  return (1.0 / det<N>(a)) * adjugate;
}

namespace detail {
template <class T>
concept Tensor = rank_of<T> > 0;
}

// These are as general as they can be, so that a program's own operators for a Vec3 are preferred.

/// a = a + b, for a vector or a matrix.
template <detail::Tensor A, class B>
constexpr A& operator+=(A& a, const B& b) {
  return a = a + b;
}
/// a = a - b.
template <detail::Tensor A, class B>
constexpr A& operator-=(A& a, const B& b) {
  return a = a - b;
}
/// a = a * b.
template <detail::Tensor A, class B>
constexpr A& operator*=(A& a, B b) {
  return a = a * b;
}
/// a = a / b.
template <detail::Tensor A, class B>
constexpr A& operator/=(A& a, B b) {
  return a = a / b;
}

}  // namespace milpa
