#pragma once

#include <milpa/assembly/forms/templates/sampled.hpp>

// A Function that stands in a form by itself, as in `f * v` or `dot(grad(f), grad(v))`. Its type
// does not say whether it is a scalar or a vector. So each operation takes it for what its other
// operand suggests, and checks that as it runs. `at.value(f)` and its like say it outright. All is
// local.

namespace milpa {
/// A sum, where an operand is a Function, its gradient or a RegionValues.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto operator+(const A& a, const B& b) {
  return detail::add(detail::read(a), 1, detail::read(b));
}
/// A difference, where an operand is a Function, its gradient or a RegionValues.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto operator-(const A& a, const B& b) {
  return detail::add(detail::read(a), -1, detail::read(b));
}
/// A product, where an operand is a Function, its gradient or a RegionValues.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto operator*(const A& a, const B& b) {
  return detail::multiply_read(detail::read(a), detail::read(b));
}
/// A quotient, where an operand is a Function, its gradient or a RegionValues. The divisor is a
/// scalar.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto operator/(const A& a, const B& b) {
  return a * (1.0 / detail::with_rank<0>(detail::read(b)));
}
/// The negative of a Function, its gradient or a RegionValues.
template <detail::Indirect A>
auto operator-(const A& a) {
  return -1.0 * a;
}

/// `dot`, where an operand is a Function or its gradient.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto dot(const A& a, const B& b) {
  return detail::contract(detail::read(a), detail::read(b));
}

/// The inner product of two operands of one rank: `dot`, with the conjugate of the second.
template <detail::Operand... Operands>
  requires(sizeof...(Operands) == 2)
auto inner(const Operands&... operands) {
  return [](const auto& a, const auto& b) {
    if constexpr (detail::is_complex<std::decay_t<decltype(b)>>) {
      return dot(a, conj(b));
    } else {
      return dot(a, b);
    }
  }(operands...);
}

/// `cross`, where an operand is a vector Function or a scalar one's gradient.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto cross(const A& a, const B& b) {
  return cross(detail::with_rank<1>(detail::read(a)), detail::with_rank<1>(detail::read(b)));
}
/// `outer`, where an operand is a vector Function or a scalar one's gradient.
template <class A, class B>
  requires detail::IndirectPair<A, B>
auto outer(const A& a, const B& b) {
  return outer(detail::with_rank<1>(detail::read(a)), detail::with_rank<1>(detail::read(b)));
}

/// The length of a Function's value or gradient at the point. For a norm over the mesh, see
/// `l2_norm`.
template <detail::FunctionLike A>
double norm(const A& a) {
  return norm(detail::read(a).parts);
}

/// A Function's gradient at the point.
template <detail::FunctionLike F>
detail::SampledGradient grad(const F& f) {
  static_assert(detail::FieldOfValues<F>,
                "grad takes a Function, not an expression; write grad(f) + grad(g)");
  return detail::SampledGradient::of(detail::readable(f));
}

/// A vector Function's divergence at the point.
template <detail::FieldOfValues F>
double div(const F& f) {
  return trace(At::present().vector_grad(f));
}
/// A vector Function's curl at the point.
template <detail::FieldOfValues F>
Vec3 curl(const F& f) {
  const Mat3 g = At::present().vector_grad(f);
  return {g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]};
}

/// A scalar Function's second derivatives at the point.
template <detail::FieldOfValues F>
Mat3 hessian(const F& f) {
  return At::present().hessian(f);
}

/// The transpose of a vector Function's gradient.
inline Mat3 transpose(const detail::SampledGradient& g) { return transpose(g.of_vector()); }
/// The symmetric part of a vector Function's gradient.
inline Mat3 sym(const detail::SampledGradient& g) { return sym(g.of_vector()); }
/// The antisymmetric part of a vector Function's gradient.
inline Mat3 skew(const detail::SampledGradient& g) { return skew(g.of_vector()); }
/// The trace of a vector Function's gradient, which is the divergence.
inline double trace(const detail::SampledGradient& g) { return trace(g.of_vector()); }
/// The determinant of the first N rows and columns of a vector Function's gradient.
template <int N = 3>
double det(const detail::SampledGradient& g) {
  return det<N>(g.of_vector());
}
/// The inverse of the first N rows and columns of a vector Function's gradient.
template <int N = 3>
Mat3 inverse(const detail::SampledGradient& g) {
  return inverse<N>(g.of_vector());
}

namespace detail {
// So that a sampled value finds these, also in a program that does not use the namespace.
using milpa::operator+, milpa::operator-, milpa::operator*, milpa::operator/;
}  // namespace detail

// What cannot work.

/// Does not compile, and says why: `dot` of a scalar and a vector.
template <detail::FormScalar A, class B>
auto dot(const A& a, const Vec<B>& b) {
  static_assert(detail::never<A>,
                "dot got a scalar and a vector; if a vector Function is in it, write at.vector(f)");
  return a * b[0];
}
/// Does not compile, and says why: `dot` of a vector and a scalar.
template <class A, detail::FormScalar B>
auto dot(const Vec<A>& a, const B& b) {
  return dot(b, a);
}
/// Does not compile, and says why: `*` between two vectors.
template <detail::Scalar A, detail::Scalar B>
  requires(detail::FormScalar<A> || detail::FormScalar<B>)
auto operator*(const Vec<A>& a, const Vec<B>& b) {
  static_assert(detail::never<A>, "* does not join two vectors; write dot(a, b) or outer(a, b)");
  return dot(a, b);
}
/// Does not compile, and says why: the gradient of a plain number.
template <class A>
  requires std::is_arithmetic_v<A> || std::is_same_v<A, Vec3>
Vec3 grad(const A& /*a*/) {
  static_assert(detail::never<A>,
                "a plain number has no gradient; write grad(f) or at.grad(f) of the Function");
  return {};
}

}  // namespace milpa
