#pragma once

#include <type_traits>

#include <milpa/assembly/at.hpp>
#include <milpa/assembly/dual.hpp>

// Not part of the API: what a Function stands for in a form, before it is known whether a scalar or
// a vector is wanted.
namespace milpa::detail {

template <class T>
struct Sampled {
  Vec<T> parts;  // of a scalar function, only the first is not zero
  bool is_vector;

  static Sampled of(const Function& f) {
    if constexpr (rank_of<T> == 0) {
      return {At::present().values(f, Reading::either), At::is_vector(f)};
    } else {
      return {At::present().gradients(f, Reading::either), At::is_vector(f)};
    }
  }

  T of_scalar() const {
    if (is_vector)
      refuse_in_form(
          "a vector Function stands for a scalar one; write at.vector(f) or at.vector_grad(f)");
    return parts[0];
  }
  Vec<T> of_vector() const {
    if (!is_vector)
      refuse_in_form("a scalar Function stands for a vector one; write at.value(f) or at.grad(f)");
    return parts;
  }
  template <int Rank>
  auto with_rank() const {
    static_assert(Rank == rank_of<T> || Rank == rank_of<T> + 1,
                  "the ranks of a Function and of the other operand differ");
    if constexpr (Rank == rank_of<T>) {
      return of_scalar();
    } else {
      return of_vector();
    }
  }
  Sampled matching(const Sampled& other) const {
    if (is_vector != other.is_vector)
      refuse_in_form("a scalar Function meets a vector one in a sum or in dot");
    return other;
  }

  // NOLINTBEGIN(google-explicit-constructor)
  operator T() const { return of_scalar(); }
  operator Vec<T>() const { return of_vector(); }
  // NOLINTEND(google-explicit-constructor)
  double operator[](int i) const { return with_rank<1>()[i]; }
};

using SampledValue = Sampled<double>;
using SampledGradient = Sampled<Vec3>;

template <class T>
concept FunctionLike =
    FieldOfValues<T> || std::is_same_v<T, SampledValue> || std::is_same_v<T, SampledGradient>;
template <class T>
concept Indirect = FunctionLike<T> || std::is_same_v<T, RegionValues>;
template <class T>
concept Operand = Indirect<T> || Scalar<T> || Tensor<T>;
/// Two operands, of which at least one must be read first.
template <class A, class B>
concept IndirectPair = Operand<A> && Operand<B> && (Indirect<A> || Indirect<B>);

inline SampledValue read(const Function& f) { return SampledValue::of(f); }
inline SampledValue read(const FunctionView& f) { return SampledValue::of(f.in_forms()); }
inline double read(const RegionValues& values) { return values; }
template <class T>
const T& read(const T& x) {
  return x;
}

template <int Rank, class T>
auto with_rank(const Sampled<T>& x) {
  return x.template with_rank<Rank>();
}
template <int Rank, class T>
const T& with_rank(const T& x) {
  return x;
}

/// The rank at which two operands meet in a sum or in dot: that of the one whose rank is known.
template <class A, class B>
inline constexpr int shared_rank =
    FunctionLike<A> ? (FunctionLike<B> ? 1 : rank_of<B>) : rank_of<A>;

template <class A, class B>
auto add(const A& a, double sign, const B& b) {
  if constexpr (std::is_same_v<A, B> && FunctionLike<A>) {
    return A{a.parts + sign * a.matching(b).parts, a.is_vector};
  } else {
    return with_rank<shared_rank<A, B>>(a) + sign * with_rank<shared_rank<A, B>>(b);
  }
}

template <class A, class B>
auto contract(const A& a, const B& b) {
  if constexpr (std::is_same_v<A, B> && FunctionLike<A>) {
    return milpa::dot(a.parts, a.matching(b).parts);
  } else {
    return milpa::dot(with_rank<shared_rank<A, B>>(a), with_rank<shared_rank<A, B>>(b));
  }
}

// A value is a scalar, except after a matrix. A gradient is a vector, except before a vector or a
// matrix.
template <class A, class B>
auto multiply_read(const A& a, const B& b) {
  constexpr bool a_is_value = std::is_same_v<A, SampledValue>;
  constexpr bool b_is_value = std::is_same_v<B, SampledValue>;
  if constexpr (std::is_arithmetic_v<A> && FunctionLike<B>) {
    return B{a * b.parts, b.is_vector};
  } else if constexpr (FunctionLike<A> && std::is_arithmetic_v<B>) {
    return multiply_read(b, a);
  } else if constexpr (a_is_value && b_is_value) {
    return a.is_vector ? multiply_read(b.of_scalar(), a) : multiply_read(a.of_scalar(), b);
  } else if constexpr (a_is_value) {
    return multiply_read(a.of_scalar(), b);
  } else if constexpr (FunctionLike<A> && b_is_value) {
    return b.is_vector ? a.of_vector() * b.parts : a.of_scalar() * b.of_scalar();
  } else if constexpr (FunctionLike<A> && FunctionLike<B>) {
    return a.of_vector() * b.of_vector();
  } else {
    constexpr int b_rank = rank_of<A> == 2 || !b_is_value ? 1 : 0;
    return with_rank<(rank_of<B> > 0 ? 2 : 1)>(a) * with_rank<b_rank>(b);
  }
}

}  // namespace milpa::detail
