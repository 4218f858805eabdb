#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include <milpa/assembly/forms/templates/jet.hpp>

// Not part of the API: how an expression that is linear in the test function holds the factor of
// each slot. T is double, or a Jet if the expression has the unknown in it.

#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // a factor outside the mask is never read
#endif

namespace milpa::detail {

/// A form with more slots than this takes a tape.
inline constexpr int most_listed_slots = 64;

/// A list of all M factors. Most are zero, yet `u * v` and `dot(grad(u), grad(v))` have one type.
/// So a mask says which exist. Once a lambda is inlined the masks are constants, and the compiler
/// drops all work on the others.
template <class T, int M>
struct Factors {
  std::uint64_t mask = 0;
  std::array<T, M> factors;

  bool has(int k) const { return (mask >> k & 1U) != 0; }

  void set_seed(int slot) {
    mask = std::uint64_t{1} << slot % M;
    factors[slot % M] = 1;
  }
  template <class U>
  void set_copy(const Factors<U, M>& a) {
    mask = a.mask;
    unrolled<M>([&](int k) {
      if (has(k)) assign(factors[k], a.factors[k]);
    });
  }
  template <class S, class U>
  void set_product(const S& s, const Factors<U, M>& a) {
    mask = a.mask;
    unrolled<M>([&](int k) {
      if (has(k)) assign(factors[k], product_of(s, a.factors[k]));
    });
  }
  template <class U, class V>
  void set_sum(const Factors<U, M>& a, double sign, const Factors<V, M>& b) {
    mask = a.mask | b.mask;
    unrolled<M>([&](int k) {
      if (a.has(k) && b.has(k)) {
        assign(factors[k], sum_of(a.factors[k], product_of(sign, b.factors[k])));
      } else if (a.has(k)) {
        assign(factors[k], a.factors[k]);
      } else if (b.has(k)) {
        assign(factors[k], product_of(sign, b.factors[k]));
      }
    });
  }
};

/// The sums that a lambda has formed at one point, with factors that have N derivatives. Going back
/// over them gives the factor of every slot, in a time that does not grow with the number of slots.
/// That is reverse differentiation (Griewank and Walther, Evaluating Derivatives, 2008).
template <int N>
class Tape {
 public:
  /// A multiple of a sum on the tape; or if `node` is negative, of the slot -1 - node.
  struct Multiple {
    int node;
    Jet<N> factor;
  };
  static constexpr int nothing = std::numeric_limits<int>::min();

  static Tape& of_thread() {
    thread_local Tape tape;
    return tape;
  }

  void clear() { size_ = 0; }
  __attribute__((noinline)) static int add(const Multiple& a, const Multiple& b) {
    Tape& tape = of_thread();
    if (tape.size_ == static_cast<int>(tape.sums_.size())) tape.sums_.resize(2L * tape.size_ + 64);
    tape.sums_[tape.size_].terms = {a, b};
    return tape.size_++;
  }

  /// Calls take(slot, factor) for the slots of an expression. A slot may come more than once.
  template <class Take>
  void unfold(const Multiple& whole, const Take& take) {
    const auto pass_on = [&](int node, const Jet<N>& factor) {
      if (node >= 0) assign(sums_[node].factor, sum_of(sums_[node].factor, factor));
      if (node < 0 && node != nothing) take(-1 - node, factor);
    };
    for (int node = 0; node <= whole.node; ++node) assign(sums_[node].factor, 0.0);
    pass_on(whole.node, whole.factor);
    for (int node = whole.node; node >= 0; --node) {
      const Jet<N>& outer = sums_[node].factor;
      if (is_zero(outer)) continue;  // as for a sum that the lambda has dropped
      for (const auto& [term, inner] : sums_[node].terms)
        pass_on(term, chained(outer.value * inner.value, inner.value, outer, outer.value, inner));
    }
  }

 private:
  struct Sum {
    std::array<Multiple, 2> terms;
    Jet<N> factor;  // of the whole expression
  };
  static bool is_zero(const Jet<N>& jet) {
    bool zero = jet.value == 0;
    for (const DerivativePack& some : jet.derivatives) {
      for (int k = 0; k < DerivativePack::width; ++k) zero = zero && some.pack[k] == 0;
    }
    return zero;
  }

  std::vector<Sum> sums_;
  int size_ = 0;
};

/// Any number of slots: a multiple of something on the Tape<-M>.
template <class T, int M>
  requires(M <= 0)
struct Factors<T, M> {
  int node = Tape<-M>::nothing;
  T factor{};

  auto multiple(double sign = 1) const {
    typename Tape<-M>::Multiple term{node, {}};
    assign(term.factor, product_of(sign, factor));
    return term;
  }

  void set_seed(int slot) {
    node = -1 - slot;
    factor = 1;
  }
  template <class U>
  void set_copy(const Factors<U, M>& a) {
    node = a.node;
    assign(factor, a.factor);
  }
  template <class S, class U>
  void set_product(const S& s, const Factors<U, M>& a) {
    node = a.node;
    assign(factor, product_of(s, a.factor));
  }
  template <class U, class V>
  void set_sum(const Factors<U, M>& a, double sign, const Factors<V, M>& b) {
    node = Tape<-M>::add(a.multiple(), b.multiple(sign));
    assign(factor, 1.0);
  }
};

}  // namespace milpa::detail

#pragma GCC diagnostic pop
