#pragma once

#include <algorithm>
#include <memory>

#include <milpa/assembly/forms/templates/arguments.hpp>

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
  bool lumped = false;
  bool around_cells = false;
  std::shared_ptr<const std::vector<Vec3>> positions = {};  // in place of `where`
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
  // If not null, the space that chooses the term's rule and the cells of its facets.
  const Space* placed_by = nullptr;
};
using Integrals = std::vector<Integral>;

inline double value_of(double x) { return x; }
template <int N>
double value_of(const Jet<N>& x) {
  return x.value;
}

/// Calls a lambda with the arguments that it takes, on a space of these fields.
template <class Indices, int SideCount, class... Fields>
struct Caller;

template <int... F, int SideCount, class... Fields>
struct Caller<std::integer_sequence<int, F...>, SideCount, Fields...> {
  static constexpr int listed_slots = SideCount * (slots_of<Fields> + ...);
  static constexpr bool is_taped = listed_slots > most_listed_slots ||
                                   ((slots_of<Fields> == 0) || ...);
  // The compiler's time grows with about the square of the derivatives that a lambda carries at
  // once. So with many slots it is called for one component of the unknown after another.
  static constexpr int most_slots_at_once = 16;
  static constexpr int slots_at_once =
      !is_taped && listed_slots <= most_slots_at_once ? listed_slots : component_slots;
  template <int N>
  using Test = Tested<double, is_taped ? -std::max(N, 0) : listed_slots>;
  template <class Field, class Seed>
  using Argument = decltype(argument_for<Field, SideCount>(0, 0, 0, std::declval<Seed>()));

  // Of field k on one side; or past the last field, their end.
  static int first_slot(const int* slots, int k) {
    return is_taped ? slots[k] : ((F < k ? slots_of<Fields> : 0) + ...);
  }
  static int slots_in(const Points& points) {
    return SideCount * first_slot(points.argument_slots, sizeof...(F));
  }
  template <int K, class Field, class Seed>
  static auto argument(const Points& points, const Seed& seed) {
    return argument_for<Field, SideCount>(first_slot(points.argument_slots, K),
                                          first_slot(points.argument_slots, K + 1),
                                          first_slot(points.argument_slots, sizeof...(F)), seed);
  }

  // With std::is_invocable, each fault in a lambda would come with pages of the standard library's
  // own frames.
  template <class Integrand, int N, class... Last>
  static constexpr bool takes_unknown = requires(const Integrand& f) {
    f(std::declval<Argument<Fields, UnknownSeed<N>>>()...,
      std::declval<Argument<Fields, TestSeed<Test<N>>>>()..., std::declval<Last>()...);
  };
  template <class Integrand, class... Last>
  static constexpr bool takes_test = requires(const Integrand& f) {
    f(std::declval<Argument<Fields, TestSeed<Test<0>>>>()..., std::declval<Last>()...);
  };

  // Braces fit an At, but no `auto`. So this never compiles a lambda's body with arguments that are
  // not its own.
  template <class Integrand>
  static constexpr bool lacks_unknown =
      takes_test<Integrand> || requires(const Integrand& f, const At& at) {
        f(std::declval<Argument<Fields, TestSeed<Test<0>>>>()..., {at});
      };

  template <class Integrand>
  static Test<0> refuse_arguments() {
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
    const TestSeed<Test<N>> v;
    if constexpr (is_taped) Tape<std::max(N, 0)>::of_thread().clear();
    if constexpr (N >= 0) {
      const UnknownSeed<N> u{points, points.state + long{q} * slots_in(points) * batch_cells + cell,
                             pass};
      if constexpr (requires { typename Integrand::GivenFields; }) {
        return Integrand::GivenFields::template with_values<SideCount, N>(
            *f.given->function, points, pass, f.given->weight, [&](const auto&... given) {
              return call_at(*f.f, at, argument<F, Fields>(points, u)..., given...,
                             argument<F, Fields>(points, v)...);
            });
      } else if constexpr (takes_unknown<Integrand, N, const At&>) {
        return f(argument<F, Fields>(points, u)..., argument<F, Fields>(points, v)..., at);
      } else if constexpr (takes_unknown<Integrand, N>) {
        return f(argument<F, Fields>(points, u)..., argument<F, Fields>(points, v)...);
      } else {
        return refuse_arguments<Integrand>();
      }
    } else if constexpr (takes_test<Integrand, const At&>) {
      return f(argument<F, Fields>(points, v)..., at);
    } else if constexpr (takes_test<Integrand>) {
      return f(argument<F, Fields>(points, v)...);
    } else {
      return refuse_arguments<Integrand>();
    }
  }

  // How far the slots of a complex field's imaginary part lie from those of its real part. It is 0
  // in a real field.
  static int to_imaginary(const int* slots, int slot) {
    const int on_side = slot % first_slot(slots, sizeof...(F));
    return ((compound_of<Fields> == Compound::complex && on_side >= first_slot(slots, F) &&
                     on_side < first_slot(slots, F + 1)
                 ? slots_of<PartOf<Fields>>
                 : 0) +
            ...);
  }

  // Calls take(slot, factor) for the factors that a term has.
  template <class T, int M, class Take>
  static void unfold(const int* /*slots*/, const Tested<T, M>& term, const Take& take) {
    if constexpr (M <= 0) {
      Tape<-M>::of_thread().unfold(term.multiple(), take);
    } else {
      unrolled<M>([&](int k) {
        if (term.has(k)) take(k, term.factors[k]);
      });
    }
  }
  template <class T, class Take>
  static void unfold(const int* slots, const ComplexOf<T>& term, const Take& take) {
    unfold(slots, term.re, take);
    unfold(slots, term.im, [&](int slot, const auto& factor) {
      const int shift = to_imaginary(slots, slot);
      if (shift == 0)
        refuse_in_form(
            "a term with the test function of a real field is complex; take its real() or imag(), "
            "or make the field Complex");
      take(slot + shift, factor);
    });
  }

  template <int N, class Integrand>
  static constexpr bool gives_term() {
    constexpr bool gives =
        has_test<decltype(call<N>(std::declval<Integrand>(), std::declval<Points&>(), 0, 0))>;
    static_assert(gives,
                  "a form's lambda must return a scalar with the test function in it, such as f * "
                  "v or dot(f, v)");
    return gives;
  }

  template <int N, class Integrand>
  MILPA_POINT_LOOP static Noticed values(const void* integrand, Points& points, int first, int last,
                                         double* out) {
    const int slots = slots_in(points);
    Noticed noticed;
    for (int q = first; q < last; ++q, out += long{slots} * batch_cells) {
      std::fill_n(out, long{slots} * batch_cells, 0.0);
      for (int cell = 0, cells = points.cells; cell < cells; ++cell) {
        here.q = q;
        here.cell = cell;
        const auto term = call<N>(*static_cast<const Integrand*>(integrand), points, q, cell);
        unfold(points.argument_slots, term, [&](int slot, const auto& factor) {
          noticed.tests |= std::uint64_t{1} << place_in_mask(slot);
          double& entry = out[long{slot} * batch_cells + cell];
          entry = is_taped ? entry + value_of(factor) : value_of(factor);
        });
      }
    }
    return noticed;
  }

  template <class Integrand>
  MILPA_POINT_LOOP static Noticed derivatives(const void* integrand, Points& points, int q,
                                              int /*last*/, double* out) {
    using Factor = Jet<slots_at_once>;
    const int slots = slots_in(points);
    const long width = slots + 4;
    Noticed noticed;
    here.q = q;
    here.nonlinear = false;
    if constexpr (is_taped) std::fill_n(out, points.cells * width * slots, 0.0);
    for (int pass = 0, passes = 0; pass < slots / slots_at_once; ++pass) {
      const int first = pass * slots_at_once;
      if (slots_at_once < slots && (points.components & component_bit(first)) == 0) continue;
      for (int cell = 0, cells = points.cells; cell < cells; ++cell) {
        here.cell = cell;
        here.lost_derivatives = false;
        const auto term =
            call<slots_at_once>(*static_cast<const Integrand*>(integrand), points, q, cell, pass);
        noticed.lost_derivatives |= static_cast<unsigned>(here.lost_derivatives) << cell;
        const auto put = [&](int slot, const auto& given) {
          Factor factor;
          assign(factor, given);
          double* row = out + (long{cell} * slots + slot) * width;
          unrolled<Factor::packs>([&](int p) {
            DerivativePack::Pack* const pack =
                reinterpret_cast<DerivativePack::Pack*>(row + first) + p;
            *pack = is_taped ? *pack + factor.derivatives[p].pack : factor.derivatives[p].pack;
          });
          if (!is_taped) row[slots] = factor.value;
          if (is_taped && passes == 0) row[slots] += factor.value;
        };
        if constexpr (is_taped) {
          unfold(points.argument_slots, term, put);
        } else {
          std::uint64_t written = 0;
          unfold(points.argument_slots, term, [&](int slot, const auto& factor) {
            written |= std::uint64_t{1} << slot;
            put(slot, factor);
          });
          unrolled<listed_slots>([&](int slot) {
            if ((written >> slot & 1U) == 0) put(slot, 0.0);
          });
        }
      }
      ++passes;
    }
    noticed.nonlinear = here.nonlinear;
    return noticed;
  }
};

/// What a form is compiled for. Each loop costs an application some time to compile.
enum class Use { vector, matrix, residual };

template <class Marked>
using IntegrandOf = std::decay_t<decltype(*std::declval<Term<Marked>>().integrand)>;
template <class Marked>
inline constexpr int sides_of = std::is_same_v<Marked, IntegrandOf<Marked>> ? 1 : 2;
template <class Marked, class... Fields>
using CallerFor =
    Caller<std::make_integer_sequence<int, sizeof...(Fields)>, sides_of<Marked>, Fields...>;

template <Use use, class... Fields, class Marked>
Integral compile_term(const Term<Marked>& term) {
  using Integrand = IntegrandOf<Marked>;
  using Call = CallerFor<Marked, Fields...>;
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

/// A term of a residual whose lambda takes the fields of a Pack after the unknown, unless it has
/// only the test function.
template <class Pack, class... Fields, class Marked>
Integral compile_with_given(const Term<Marked>& term, std::shared_ptr<const Given> given) {
  using Integrand = IntegrandOf<Marked>;
  if constexpr (CallerFor<Marked, Fields...>::template lacks_unknown<Integrand>) {
    return compile_term<Use::residual, Fields...>(term);
  } else {
    using Wider = WithGiven<Integrand, Pack>;
    const Term<Wider> wider{term.domain,
                            std::make_shared<const Wider>(Wider{term.integrand, std::move(given)})};
    return compile_term<Use::residual, Fields...>(
        Term<std::conditional_t<sides_of<Marked> == 1, Wider, Interior<Wider>>>{wider});
  }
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
