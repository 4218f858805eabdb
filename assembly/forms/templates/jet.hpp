#pragma once

#include <array>

#include <milpa/assembly/forms/templates/points.hpp>

// Not part of the API: forward differentiation. A jet is a value with its derivatives, and each
// operation applies its rule:
//     (a + b)' = a' + b',    (a b)' = a' b + a b',    f(a)' = f'(a) a'.

namespace milpa::detail {

/// As many derivatives as fit in a register. An array of them has one layout, whatever flags a file
/// is compiled with.
struct DerivativePack {
#if defined(__AVX__)
  static constexpr int width = 4;
#else
  static constexpr int width = 2;
#endif
  typedef double Pack __attribute__((vector_size(8 * width), aligned(8)));
  Pack pack;
};

/// A value and its derivatives by N slots. With N = 0 it is a plain number, as a residual needs.
template <int N>
struct Jet {
  static constexpr int packs = N / DerivativePack::width;
  double value;
  [[no_unique_address]] std::array<DerivativePack, packs> derivatives;

  /// One that has this derivative in one slot, if there is such a slot.
  static Jet seed(double value, int slot = -1, double derivative = 1) {
    Jet jet;
    jet.value = value;
    unrolled<packs>([&](int k) {
      const auto at = [=](int i) {
        return k * DerivativePack::width + i == slot ? derivative : 0.0;
      };
#if defined(__AVX__)
      jet.derivatives[k].pack = DerivativePack::Pack{at(0), at(1), at(2), at(3)};
#else
      jet.derivatives[k].pack = DerivativePack::Pack{at(0), at(1)};
#endif
    });
    return jet;
  }
};

/// The value f, with the derivatives da a'.
template <int N>
Jet<N> chained(double f, double da, const Jet<N>& a) {
  Jet<N> jet;
  jet.value = f;
  unrolled<Jet<N>::packs>([&](int k) { jet.derivatives[k].pack = da * a.derivatives[k].pack; });
  return jet;
}

/// The value f, with the derivatives da a' + db b'.
template <int N>
Jet<N> chained(double f, double da, const Jet<N>& a, double db, const Jet<N>& b) {
  Jet<N> jet;
  jet.value = f;
  unrolled<Jet<N>::packs>([&](int k) {
    jet.derivatives[k].pack = da * a.derivatives[k].pack + db * b.derivatives[k].pack;
  });
  return jet;
}

/// Notes a step that is not linear in the unknown, unless by chance.
template <int N>
void note_nonlinear() {
  if constexpr (N > 0) here.nonlinear = true;
}

inline double sum_of(double a, double b) { return a + b; }
template <int N>
Jet<N> sum_of(const Jet<N>& a, double b) {
  return chained(a.value + b, 1, a);
}
template <int N>
Jet<N> sum_of(double a, const Jet<N>& b) {
  return sum_of(b, a);
}
template <int N>
Jet<N> sum_of(const Jet<N>& a, const Jet<N>& b) {
  return chained(a.value + b.value, 1, a, 1, b);
}

inline double product_of(double a, double b) { return a * b; }
template <int N>
Jet<N> product_of(double a, const Jet<N>& b) {
  return chained(a * b.value, a, b);
}
template <int N>
Jet<N> product_of(const Jet<N>& a, double b) {
  return product_of(b, a);
}
template <int N>
Jet<N> product_of(const Jet<N>& a, const Jet<N>& b) {
  note_nonlinear<N>();
  return chained(a.value * b.value, b.value, a, a.value, b);
}

// Member by member, which the compiler keeps in registers more readily than a copy of the whole.
inline void assign(double& to, double from) { to = from; }
template <int N>
void assign(Jet<N>& to, const Jet<N>& from) {
  to.value = from.value;
  unrolled<Jet<N>::packs>([&](int k) { to.derivatives[k].pack = from.derivatives[k].pack; });
}
template <int N>
void assign(Jet<N>& to, double from) {
  assign(to, Jet<N>::seed(from));
}

}  // namespace milpa::detail
