#pragma once

#include <milpa/assembly/sides.hpp>

// Not part of the API: what a lambda gets for each kind of field. A seed makes one real scalar from
// its slot.

namespace milpa::detail {

/// The slots of a field, or 0 if only the space knows them.
template <class Field>
inline constexpr int slots_of = [] {
  using Part = PartOf<Field>;
  const int each =
      has_hessian<Part> ? hessian_slots : (Part::is_vector ? vector_slots : component_slots);
  return compound_of<Field> == Compound::none
             ? each
             : (compound_of<Field> == Compound::complex ? 2 * each : 0);
}();

template <class Test>
struct TestSeed {
  static constexpr bool is_real = true;
  Test operator()(int slot) const { return Test::seed(slot); }
};

template <int N>
struct UnknownSeed {
  static constexpr bool is_real = false;
  Points& points;
  const double* state;
  int pass;
  double weight = 1;

  Dual<N> operator()(int slot) const {
    return Dual<N>(points, state + long{slot} * batch_cells, slot, pass, weight);
  }
};

/// For the field with these slots.
template <class Field, class Seed>
auto argument_for(int first, int end, const Seed& seed) {
  using Part = PartOf<Field>;
  constexpr Compound kind = compound_of<Field>;
  const auto part = [=](int k) {
    const int slot = first + k * slots_of<Part>;
    if constexpr (Part::is_vector) {
      return make_vec([&](int c) { return seed(slot + c * component_slots); });
    } else {
      return seed(slot);
    }
  };
  if constexpr (kind == Compound::none || (kind == Compound::complex && Seed::is_real)) {
    return part(0);
  } else if constexpr (kind == Compound::complex) {
    return ComplexOf<decltype(seed(0))>::joined(part(0), part(1));
  } else if constexpr (kind == Compound::symmetric) {
    return make_vec(
        [&](int i) { return make_vec([&](int j) { return part(voigt_place(i, j)); }); });
  } else if constexpr (kind == Compound::tensor) {
    return make_vec(part);
  } else {
    return Each<decltype(part)>{(end - first) / slots_of<Part>, part};
  }
}

/// On two sides, all slots of the inside come first.
template <class Field, int SideCount, class Seed>
auto argument_for(int first, int end, int side_slots, const Seed& seed) {
  if constexpr (SideCount == 1) {
    return argument_for<Field>(first, end, seed);
  } else {
    return Sides<decltype(argument_for<Field>(0, 0, seed))>{
        argument_for<Field>(first, end, seed),
        argument_for<Field>(first + side_slots, end + side_slots, seed)};
  }
}

/// The arguments for all fields of a space. `slots` has the first slot of each, and their end.
template <class... Fields>
struct FieldPack {
  /// Calls `f(arguments...)`.
  template <int SideCount, class Seed, class F>
  static auto with_arguments(const int* slots, const Seed& seed, const F& f) {
    return [&]<int... K>(std::integer_sequence<int, K...>) {
      return f(
          argument_for<Fields, SideCount>(slots[K], slots[K + 1], slots[sizeof...(K)], seed)...);
    }(std::make_integer_sequence<int, sizeof...(Fields)>{});
  }

  /// As that, for a Function of the space at a point. Its weight is as for a Dual.
  template <int SideCount, int N, class F>
  static auto with_values(const Function& values, Points& points, int pass, double weight,
                          const F& f) {
    const Points::AllSlots all = points.supply_all_slots(values);
    const long count = long{SideCount} * all.slots[sizeof...(Fields)];
    const double* rows = all.rows + here.q * count * batch_cells + here.cell;
    return with_arguments<SideCount>(all.slots, UnknownSeed<N>{points, rows, pass, weight}, f);
  }
};

/// A Function whose fields a lambda takes as arguments, after those of the unknown.
struct Given {
  const Function* function = nullptr;
  double weight = 0;  // how fast it changes with the unknown, as a rate does
};

/// Such a lambda.
template <class Integrand, class Pack>
struct WithGiven {
  using GivenFields = Pack;
  std::shared_ptr<const Integrand> f;
  std::shared_ptr<const Given> given;
};

/// Calls a lambda with these arguments, and with the point if it takes that too.
template <class F, class... Arguments>
auto call_at(const F& f, const At& at, const Arguments&... arguments) {
  if constexpr (requires { f(arguments..., at); }) {
    return f(arguments..., at);
  } else {
    static_assert(
        requires { f(arguments...); },
        "this lambda takes one `auto` for each field of the unknown, then as many for its "
        "rate or for the coefficient, then in a residual those of the test function, and "
        "last an `At` if it needs one");
    return f(arguments...);
  }
}

}  // namespace milpa::detail
