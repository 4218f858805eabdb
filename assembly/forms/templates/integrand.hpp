#pragma once

#include <algorithm>
#include <memory>

#include <milpa/assembly/sides.hpp>

// Not part of the API: the loops that call a form's lambda. Each is compiled in the application
// with the lambda inlined into it, and the library calls it once for a whole batch of points.

// Fused multiply-adds are off, since a compiler need not fuse alike in the copies that it makes of
// a loop's body. A cell's bits would then depend on its place in the batch, and so on the
// partition. Clang fuses before it copies.
#if defined(__clang__) || !defined(__OPTIMIZE__)
#define MILPA_POINT_LOOP __attribute__((flatten))
// With its checks inlined too, GCC can take a quarter of an hour over one form.
#elif defined(__SANITIZE_ADDRESS__)
#define MILPA_POINT_LOOP __attribute__((optimize("fp-contract=off")))
#else
#define MILPA_POINT_LOOP __attribute__((flatten, optimize("fp-contract=off")))
#endif

#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // as in tested.hpp
#endif

namespace milpa::detail {

/// Where a term is integrated, how exactly, and with what factor.
struct Domain {
  Where where;
  bool boundary = false;
  int degree = -1;  // of the quadrature; negative to choose it
  double factor = 1;
  bool interior = false;
};

template <class Integrand>
struct Term {
  Domain domain;
  std::shared_ptr<const Integrand> integrand;
};

/// Marks the lambda of an interior term.
template <class Integrand>
struct Interior;
template <class Integrand>
struct Term<Interior<Integrand>> : Term<Integrand> {};

/// What a loop has noticed.
struct Noticed {
  std::uint64_t tests = 0;        // a bit for each slot of the test function that has a factor
  bool nonlinear = false;         // perhaps
  unsigned lost_derivatives = 0;  // a bit for each cell
};

/// Evaluates a lambda at the points from `first` to `last` of all cells in a batch.
using PointLoop = Noticed (*)(const void* integrand, Points& points, int first, int last,
                              double* out);

/// A term as the library sees it.
struct Integral {
  Domain domain;
  std::shared_ptr<const void> integrand;
  // Writes a row for each point and test slot, or for each component of a quantity.
  PointLoop values = nullptr;
  // Writes, for each cell and test slot, the N derivatives and then the value, in N + 4 places.
  PointLoop derivatives = nullptr;
  bool has_unknown = false;
};
using Integrals = std::vector<Integral>;

template <class Field>
inline constexpr int slots_of =
    has_hessian<Field> ? hessian_slots : (Field::is_vector ? vector_slots : component_slots);

inline double value_of(double x) { return x; }
template <int N>
double value_of(const Jet<N>& x) {
  return x.value;
}

/// Calls a lambda with the arguments that it takes, on a space of these fields. On two sides, all
/// slots of the inside come first.
template <class Indices, int SideCount, class... Fields>
struct Caller;

template <int... F, int SideCount, class... Fields>
struct Caller<std::integer_sequence<int, F...>, SideCount, Fields...> {
  static constexpr int slots = SideCount * (slots_of<Fields> + ...);
  static constexpr std::array<int, sizeof...(F)> widths{slots_of<Fields>...};
  template <int K>
  static constexpr int first_slot = ((F < K ? widths[F] : 0) + ...);
  using Test = Tested<double, slots>;
  // The compiler's time grows with about the square of the derivatives that a lambda carries at
  // once.
  // So with many slots it is called for one component of the unknown after another.
  static constexpr int most_slots_at_once = 16;
  static constexpr int slots_at_once = slots <= most_slots_at_once ? slots : component_slots;
  template <class Field, class T>
  using OneSide = std::conditional_t<Field::is_vector, Vec<T>, T>;
  template <class Field, class T>
  using Argument = std::conditional_t<SideCount == 1, OneSide<Field, T>, Sides<OneSide<Field, T>>>;

  template <class Field, class Seed>
  static auto argument(int first, const Seed& seed) {
    if constexpr (SideCount == 1) {
      return one_side<Field>(first, seed);
    } else {
      return Argument<Field, decltype(seed(0))>{one_side<Field>(first, seed),
                                                one_side<Field>(first + slots / 2, seed)};
    }
  }
  template <class Field, class Seed>
  static auto one_side(int first, const Seed& seed) {
    if constexpr (Field::is_vector) {
      return make_vec([&](int c) { return seed(first + c * component_slots); });
    } else {
      return seed(first);
    }
  }

  // With std::is_invocable, each fault in a lambda would come with pages of the standard library's
  // own frames.
  template <class Integrand, int N, class... Last>
  static constexpr bool takes_unknown = requires(const Integrand& f) {
    f(std::declval<Argument<Fields, Dual<N>>>()..., std::declval<Argument<Fields, Test>>()...,
      std::declval<Last>()...);
  };
  template <class Integrand, class... Last>
  static constexpr bool takes_test = requires(const Integrand& f) {
    f(std::declval<Argument<Fields, Test>>()..., std::declval<Last>()...);
  };

  // Braces fit an At, but no `auto`. So this never compiles a lambda's body with arguments that are
  // not its own.
  template <class Integrand>
  static constexpr bool lacks_unknown =
      takes_test<Integrand> || requires(const Integrand& f, const At& at) {
        f(std::declval<Argument<Fields, Test>>()..., {at});
      };

  template <class Integrand>
  static Test refuse_arguments() {
    static_assert(
        never<Integrand>,
        "a form's lambda takes one `auto` for each field of the unknown (none in a linear form), "
        "one for each field of the test function, and last an `At` if it needs one; it cannot be "
        "mutable, and calls sin, max and their like without std::");
    return {};
  }

  // N is the number of derivatives, or -1 for a lambda without the unknown.
  template <int N, class Integrand>
  static auto call(const Integrand& f, Points& points, int q, int cell, int pass = 0) {
    const At at(points, q, cell);
    const auto v = [](int slot) { return Test::seed(slot); };
    if constexpr (N >= 0) {
      const double* state = points.state + long{q} * slots * batch_cells + cell;
      const auto u = [&](int slot) {
        return Dual<N>(points, state + long{slot} * batch_cells, slot, pass);
      };
      if constexpr (takes_unknown<Integrand, N, const At&>) {
        return f(argument<Fields>(first_slot<F>, u)..., argument<Fields>(first_slot<F>, v)..., at);
      } else if constexpr (takes_unknown<Integrand, N>) {
        return f(argument<Fields>(first_slot<F>, u)..., argument<Fields>(first_slot<F>, v)...);
      } else {
        return refuse_arguments<Integrand>();
      }
    } else if constexpr (takes_test<Integrand, const At&>) {
      return f(argument<Fields>(first_slot<F>, v)..., at);
    } else if constexpr (takes_test<Integrand>) {
      return f(argument<Fields>(first_slot<F>, v)...);
    } else {
      return refuse_arguments<Integrand>();
    }
  }

  template <int N, class Integrand>
  static constexpr bool gives_term() {
    constexpr bool gives =
        is_tested<decltype(call<N>(std::declval<Integrand>(), std::declval<Points&>(), 0, 0))>;
    static_assert(gives,
                  "a form's lambda must return a scalar with the test function in it, such as f * "
                  "v or dot(f, v)");
    return gives;
  }

  template <int N, class Integrand>
  MILPA_POINT_LOOP static Noticed values(const void* integrand, Points& points, int first, int last,
                                         double* out) {
    Noticed noticed;
    for (int q = first; q < last; ++q, out += long{slots} * batch_cells) {
      for (int cell = 0, cells = points.cells; cell < cells; ++cell) {
        here.q = q;
        here.cell = cell;
        const auto term = call<N>(*static_cast<const Integrand*>(integrand), points, q, cell);
        noticed.tests |= term.mask;
        unrolled<slots>([&](int k) {
          out[k * batch_cells + cell] = term.has(k) ? value_of(term.factors[k]) : 0;
        });
      }
    }
    return noticed;
  }

  template <class Integrand>
  MILPA_POINT_LOOP static Noticed derivatives(const void* integrand, Points& points, int q,
                                              int /*last*/, double* out) {
    constexpr long width = slots + 4;
    Noticed noticed;
    here.q = q;
    here.nonlinear = false;
    for (int pass = 0; pass < slots / slots_at_once; ++pass) {
      if (slots_at_once < slots && (points.components >> pass & 1U) == 0) continue;
      const long first = long{pass} * slots_at_once;
      for (int cell = 0, cells = points.cells; cell < cells; ++cell) {
        here.cell = cell;
        here.lost_derivatives = false;
        const auto term =
            call<slots_at_once>(*static_cast<const Integrand*>(integrand), points, q, cell, pass);
        noticed.lost_derivatives |= static_cast<unsigned>(here.lost_derivatives) << cell;
        unrolled<slots>([&](int k) {
          auto factor = Jet<slots_at_once>::seed(0);
          if (term.has(k)) assign(factor, term.factors[k]);
          double* row = out + (long{cell} * slots + k) * width;
          unrolled<Jet<slots_at_once>::packs>([&](int p) {
            *reinterpret_cast<DerivativePack::Pack*>(
                row + first + long{p} * DerivativePack::width) = factor.derivatives[p].pack;
          });
          row[slots] = factor.value;
        });
      }
    }
    noticed.nonlinear = here.nonlinear;
    return noticed;
  }
};

/// What a form is compiled for. Each loop costs an application some time to compile.
enum class Use { vector, matrix, residual };

template <Use use, class... Fields, class Marked>
Integral compile_term(const Term<Marked>& term) {
  using Integrand = std::decay_t<decltype(*term.integrand)>;
  using Call = Caller<std::make_integer_sequence<int, sizeof...(Fields)>,
                      std::is_same_v<Marked, Integrand> ? 1 : 2, Fields...>;
  constexpr bool has_unknown = [] {
    if constexpr (use == Use::vector) {
      return false;
    } else {
      return !Call::template lacks_unknown<Integrand>;
    }
  }();
  constexpr int derivatives = has_unknown ? Call::slots_at_once : -1;
  Integral integral{term.domain, term.integrand, nullptr, nullptr, has_unknown};
  if constexpr (Call::template gives_term<derivatives, Integrand>()) {
    if constexpr (has_unknown) integral.derivatives = Call::template derivatives<Integrand>;
    if constexpr (use != Use::matrix)
      integral.values = Call::template values < has_unknown ? 0 : -1, Integrand > ;
  }
  return integral;
}

/// The loop for a lambda that takes at most an At, and gives a number or a Vec3.
template <class Result, class Quantity>
MILPA_POINT_LOOP Noticed quantities(const void* quantity, Points& points, int first, int last,
                                    double* out) {
  const Quantity& f = *static_cast<const Quantity*>(quantity);
  const auto call = [&](const At& at) -> Result {
    if constexpr (std::is_invocable_v<const Quantity&, const At&>) {
      return f(at);
    } else {
      static_assert(std::is_invocable_v<const Quantity&>,
                    "this lambda takes only an At, and no test function");
      return f();
    }
  };
  for (int q = first; q < last; ++q, out += 3L * batch_cells) {
    for (int cell = 0; cell < points.cells; ++cell) {
      here.q = q;
      here.cell = cell;
      const Result value = call(At(points, q, cell));
      if constexpr (Tensor<Result>) {
        unrolled<3>([&](int c) { out[c * batch_cells + cell] = value[c]; });
      } else {
        out[cell] = value;
      }
    }
  }
  return {};
}

template <class Result, class Quantity>
Integral compile_quantity(const Domain& domain, std::shared_ptr<const Quantity> quantity) {
  return {domain, std::move(quantity), quantities<Result, Quantity>};
}

}  // namespace milpa::detail

#pragma GCC diagnostic pop
