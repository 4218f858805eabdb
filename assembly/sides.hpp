#pragma once

#include <milpa/assembly/coefficients.hpp>

// What an interior term can do. Its unknown and its test function have a value on each side of the
// facet. Arithmetic, `grad` and their like act on both, and `jump`, `avg` or `upwind` then make one
// of the two. All is local.

namespace milpa {

/// Something on both sides of an inner facet. `at.normal()` points from the inside to the outside.
/// Which side is the inside is the same on any partition: that of the cell which comes first, and
/// so of the region whose cells do.
template <class T>
struct Sides {
  T inside,     ///< in the cell that the normal points out of
      outside;  ///< in the other

  /// A component, or a row.
  auto operator[](int i) const {
    return Sides<std::decay_t<decltype(inside[i])>>{inside[i], outside[i]};
  }
};

/// Two values of one type make a pair, as in `Sides{a, b}`.
template <class T>
Sides(T, T) -> Sides<T>;

namespace detail {

/// A Function on both sides, which can still be differentiated.
struct FunctionSides : Sides<SampledValue> {
  Function function;
};

template <class T>
concept TwoSided = requires(const T& x) { []<class U>(const Sides<U>&) {}(x); };
template <class A, class B>
concept SidedPair = (TwoSided<A> && (TwoSided<B> || Operand<B>)) || (Operand<A> && TwoSided<B>);

/// Calls f(true) and f(false), while Functions are read on the inside and on the outside.
template <class F>
auto on_each_side(const F& f) {
  Points* const facet = here.points;
  if (facet == nullptr || facet->undecided == 0)
    refuse_in_form("sides, jump and avg work only in an interior term, and not within sides");
  facet->undecided = 0;
  const auto inside = f(true);
  here.points = facet->outside;
  const auto outside = f(false);
  (here.points = facet)->undecided = no_side_chosen;
  return Sides<std::decay_t<decltype(inside)>>{inside, outside};
}

template <class T>
const auto& side_of(const T& x, bool inside) {
  if constexpr (TwoSided<T>) {
    return inside ? x.inside : x.outside;
  } else {
    return x;
  }
}

template <class F, class... Operands>
auto side_by_side(const F& f, const Operands&... operands) {
  const auto on = [&](bool inside) { return f(side_of(operands, inside)...); };
  if constexpr (((FieldOfValues<Operands> || std::is_same_v<Operands, RegionValues>) || ...)) {
    return on_each_side(on);
  } else {
    return Sides<decltype(on(true))>{on(true), on(false)};
  }
}

}  // namespace detail

/// A Function or a RegionValues on both sides; or a lambda, which takes each side's At.
template <class T>
  requires detail::Indirect<T> || std::invocable<const T&, const At&>
auto sides(const T& x) {
  static_assert(!detail::FunctionLike<T> || detail::FieldOfValues<T>,
                "write grad(sides(f)) or 2 * sides(f), with the Function innermost");
  const auto values = detail::on_each_side([&](bool /*inside*/) {
    if constexpr (detail::Indirect<T>) {
      return detail::read(x);
    } else {
      return x(At::present());
    }
  });
  if constexpr (detail::FieldOfValues<T>) {
    return detail::FunctionSides{values, detail::readable(x)};
  } else {
    return values;
  }
}

/// The inside minus the outside.
template <class T>
auto jump(const Sides<T>& x) {
  return x.inside - x.outside;
}
/// The jump of a Function or a RegionValues: the inside minus the outside.
template <detail::Indirect T>
auto jump(const T& x) {
  return jump(sides(x));
}

/// The mean of the two sides.
template <class T>
auto avg(const Sides<T>& x) {
  return 0.5 * (x.inside + x.outside);
}
/// The mean of a Function or a RegionValues on the two sides.
template <detail::Indirect T>
auto avg(const T& x) {
  return avg(sides(x));
}

/// The side that a flow comes from, given its part along the normal.
template <class T, class Flow>
T upwind(const Sides<T>& x, const Flow& along_normal) {
  return detail::as_number(along_normal) >= 0.0 ? x.inside : x.outside;
}
/// A Function or a RegionValues on the side that a flow comes from.
template <detail::Indirect T, class Flow>
auto upwind(const T& x, const Flow& along_normal) {
  return upwind(sides(x), along_normal);
}

// The operations of forms, on each side.
#define MILPA_ON_SIDES(name)                                                     \
  template <class T>                                                             \
  auto name(const Sides<T>& x) {                                                 \
    return detail::side_by_side([](const auto& side) { return name(side); }, x); \
  }
#define MILPA_OF_FUNCTION(name)                                                         \
  MILPA_ON_SIDES(name)                                                                  \
  /** That derivative of a Function, on each side. */                                   \
  inline auto name(const detail::FunctionSides& x) {                                    \
    return detail::side_by_side([](const Function& f) { return name(f); }, x.function); \
  }
#define MILPA_BETWEEN_SIDES(name, result)                                                   \
  template <class A, class B>                                                               \
    requires detail::SidedPair<A, B>                                                        \
  auto name(const A& x, const B& y) {                                                       \
    return detail::side_by_side([](const auto& a, const auto& b) { return result; }, x, y); \
  }
/// The gradient on each side.
MILPA_OF_FUNCTION(grad)
/// The divergence on each side.
MILPA_OF_FUNCTION(div)
/// The curl on each side.
MILPA_OF_FUNCTION(curl)
/// The second derivatives on each side.
MILPA_OF_FUNCTION(hessian)
/// The symmetric part on each side.
MILPA_ON_SIDES(sym)
/// The transpose on each side.
MILPA_ON_SIDES(transpose)
/// The trace on each side.
MILPA_ON_SIDES(trace)
/// The sum on each side. Here and below, one operand may be without sides.
MILPA_BETWEEN_SIDES(operator+, a + b)
/// The difference on each side.
MILPA_BETWEEN_SIDES(operator-, a - b)
/// The product on each side.
MILPA_BETWEEN_SIDES(operator*, (a) * (b))
/// The quotient on each side.
MILPA_BETWEEN_SIDES(operator/, a / b)
/// `dot` on each side.
MILPA_BETWEEN_SIDES(dot, dot(a, b))
/// `inner` on each side.
MILPA_BETWEEN_SIDES(inner, inner(a, b))
/// The cross product on each side.
MILPA_BETWEEN_SIDES(cross, cross(a, b))
/// The outer product on each side.
MILPA_BETWEEN_SIDES(outer, outer(a, b))
#undef MILPA_ON_SIDES
#undef MILPA_OF_FUNCTION
#undef MILPA_BETWEEN_SIDES

/// The negative on each side.
template <class T>
auto operator-(const Sides<T>& x) {
  return -1.0 * x;
}

}  // namespace milpa
