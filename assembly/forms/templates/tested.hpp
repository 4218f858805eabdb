#pragma once

#include <cstddef>

#include <milpa/assembly/forms/templates/factors.hpp>
#include <milpa/assembly/forms/templates/unknown.hpp>

// Not part of the API by name: the type of a form's test function, and of all that is computed from
// it. Such an expression is linear in the M slots of the test function, so it is just their
// factors.

#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // a factor outside the mask is never read
#endif

namespace milpa::detail {

/// T and M are as for its Factors.
template <class T, int M>
class Tested : public Factors<T, M> {
 public:
  using IsScalar = void;

  // NOLINTBEGIN(google-explicit-constructor)
  /// Zero. A literal 0 converts to it, and no other number.
  Tested(std::nullptr_t /*zero*/ = nullptr) {}
  template <class U>
    requires std::is_same_v<U, double>
  Tested(const Tested<U, M>& other) {
    copy(other);
  }
  // NOLINTEND(google-explicit-constructor)
  // NOLINTNEXTLINE(bugprone-copy-constructor-init)
  Tested(const Tested& other) noexcept { copy(other); }
  Tested& operator=(const Tested& other) {
    copy(other);
    return *this;
  }
  ~Tested() = default;

  /// One slot of the test function.
  static Tested seed(int slot) {
    Tested v;
    v.set_seed(slot);
    v.slot_ = slot % component_slots == 0 ? slot : -1;
    return v;
  }

  /// Only a component of the test function has one.
  auto gradient() const {
    if (slot_ < 0)
      refuse_in_form(
          "grad takes the test function or a component of it, not an expression; write out the "
          "product rule");
    return make_vec([this](int d) { return Tested<double, M>::seed(slot_ + 1 + d); });
  }

  auto second_derivatives() const {
    static_assert(M >= hessian_slots || M <= 0,
                  "hessian needs a field such as WithHessian{Lagrange{2}}");
    require_hessian(slot_);
    return make_vec([this](int d) {
      return Tested<double, M>::seed(slot_ + (d + 1) * component_slots).gradient();
    });
  }

  template <class S>
  auto scaled(const S& s) const {
    Tested<decltype(product_of(s, std::declval<T>())), M> result;
    result.set_product(s, *this);
    return result;
  }

  template <class U>
  auto plus(double sign, const Tested<U, M>& b) const {
    Tested<decltype(sum_of(std::declval<T>(), std::declval<U>())), M> result;
    result.set_sum(*this, sign, b);
    return result;
  }

  /// The test function is real, even that of a complex field.
  friend Tested conj(const Tested& a) { return a; }
  friend Tested operator+(const Tested& a) { return a; }
  friend Tested operator-(const Tested& a) { return a.scaled(-1.0); }
  friend Tested operator*(double s, const Tested& a) { return a.scaled(s); }
  friend Tested operator*(const Tested& a, double s) { return a.scaled(s); }
  friend Tested operator/(const Tested& a, double s) { return a.scaled(1 / s); }

  template <class B>
  Tested& operator+=(const B& b) {
    return become(*this + b);
  }
  template <class B>
  Tested& operator-=(const B& b) {
    return become(*this - b);
  }
  template <class S>
  Tested& operator*=(S s) {
    return become(*this * s);
  }
  template <class S>
  Tested& operator/=(S s) {
    return become(*this / s);
  }

  template <class U>
    requires std::is_arithmetic_v<U>
  explicit operator U() const {
    static_assert(never<U>,
                  "a Vec3 or a double cannot hold the test function; write auto, or Vec{a, b, c}");
    return 0;
  }

 private:
  template <class, int>
  friend class Tested;

  template <class U>
  void copy(const Tested<U, M>& other) {
    this->set_copy(other);
    slot_ = other.slot_;
  }
  template <class U>
  Tested& become(const Tested<U, M>& result) {
    constexpr bool fits = std::is_same_v<U, T> || std::is_same_v<U, double>;
    static_assert(fits,
                  "this variable began without the unknown, so it cannot take it; begin with a "
                  "term that has it");
    if constexpr (fits) copy(result);
    return *this;
  }

  int slot_ = -1;
};

template <class T>
inline constexpr bool is_tested = false;
template <class T, int M>
inline constexpr bool is_tested<Tested<T, M>> = true;

template <class T>
inline constexpr bool has_test = is_tested<T>;

/// A scalar without the test function in it.
template <class T>
concept Untested = Scalar<T> && !has_test<T>;

template <class A, class B, int M>
auto operator+(const Tested<A, M>& a, const Tested<B, M>& b) {
  return a.plus(1, b);
}
template <class A, class B, int M>
auto operator-(const Tested<A, M>& a, const Tested<B, M>& b) {
  return a.plus(-1, b);
}
template <int N, class A, int M>
auto operator*(const Dual<N>& s, const Tested<A, M>& a) {
  return a.scaled(s.jet());
}
template <int N, class A, int M>
auto operator*(const Tested<A, M>& a, const Dual<N>& s) {
  return a.scaled(s.jet());
}
template <int N, class A, int M>
auto operator/(const Tested<A, M>& a, const Dual<N>& s) {
  return (1.0 / s) * a;
}

// What cannot work.

template <class A, class B, int M>
auto operator*(const Tested<A, M>& a, const Tested<B, M>& /*b*/) {
  static_assert(never<A>,
                "a term has the test function twice; a lambda takes the unknowns first, then the "
                "test functions");
  return a;
}
template <class A, int M>
auto refuse_sum(const Tested<A, M>& a) {
  static_assert(never<A>,
                "each term of a form must contain the test function once; write (a + b) * v");
  return a;
}
template <class A, int M, Untested S>
auto operator+(const Tested<A, M>& a, const S& /*s*/) {
  return refuse_sum(a);
}
template <class A, int M, Untested S>
auto operator-(const Tested<A, M>& a, const S& /*s*/) {
  return refuse_sum(a);
}
template <Untested S, class A, int M>
auto operator+(const S& /*s*/, const Tested<A, M>& a) {
  return refuse_sum(a);
}
template <Untested S, class A, int M>
auto operator-(const S& /*s*/, const Tested<A, M>& a) {
  return refuse_sum(a);
}

}  // namespace milpa::detail

#pragma GCC diagnostic pop
