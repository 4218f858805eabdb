#pragma once

#include <milpa/assembly/forms/templates/integrand.hpp>

// Not part of the API: the derivative of an integral by a field. Where its integrand s depends on
// the slots of a field w, that is the linear form
//     sum over the slots t of (ds / dw_t) v_t.
// A lambda's own arithmetic gives ds / dw_t, as it gives a Jacobian. The other fields that it takes
// are read from Functions.

namespace milpa::detail {

/// The Functions of a problem with a coefficient. The owner of this keeps their values current.
struct Operands {
  std::shared_ptr<const Given> coefficient;
  Function unknown, adjoint;
};

using Sensitivity = Jet<component_slots>;

/// The loop of such a linear form. `s(seed of w, at)` gives s, with its derivatives by one
/// component.
template <int SideCount, int FieldCount, class S>
MILPA_POINT_LOOP Noticed sensitivities(const void* s, Points& points, int first, int last,
                                       double* out) {
  const int slots = SideCount * points.argument_slots[FieldCount];
  for (int q = first; q < last; ++q, out += long{slots} * batch_cells) {
    for (int slot = 0; slot < slots; slot += component_slots) {
      for (int cell = 0; cell < points.cells && (points.components & component_bit(slot)) != 0;
           ++cell) {
        here = {&points, q, cell};
        const UnknownSeed<component_slots> w{
            points, points.state + long{q} * slots * batch_cells + cell, slot / component_slots};
        const Sensitivity found = (*static_cast<const S*>(s))(w, At(points, q, cell));
        if (here.lost_derivatives)
          refuse_in_form(
              "a lambda puts the unknown or the coefficient into a plain number, so it has no "
              "exact "
              "gradient; write auto, or Vec{a, b, c}");
        unrolled<component_slots>([&](int k) {
          out[(slot + k) * batch_cells + cell] =
              found.derivatives[k / DerivativePack::width].pack[k % DerivativePack::width];
        });
      }
    }
  }
  return {~std::uint64_t{0}};
}

template <int SideCount, int FieldCount, class S>
Integral compile_sensitivity(const Domain& domain, const Space& placed_by, S s) {
  return {domain,
          std::make_shared<const S>(std::move(s)),
          sensitivities<SideCount, FieldCount, S>,
          nullptr,
          true,
          &placed_by};
}

/// Calls `f(unknown..., coefficient...)`. One of the two is that of the seed, and the other is
/// read.
template <bool ByUnknown, int SideCount, class Unknown, class Coefficient, class F>
auto with_operands(const Operands& operands, const UnknownSeed<component_slots>& w, const F& f) {
  const auto with = [&w]<bool IsSeed, class Pack>(const Function& values, const auto& take) {
    if constexpr (IsSeed) {
      return Pack::template with_arguments<SideCount>(w.points.argument_slots, w, take);
    } else {
      return Pack::template with_values<SideCount, component_slots>(values, w.points, 0, 0, take);
    }
  };
  return with.template operator()<ByUnknown, Unknown>(operands.unknown, [&](const auto&... u) {
    return with.template operator()<!ByUnknown, Coefficient>(
        *operands.coefficient->function, [&](const auto&... m) { return f(u..., m...); });
  });
}

/// The derivative of a term of a functional, by the unknown or by the coefficient.
template <bool ByUnknown, class... U, class... M, class Marked>
Integral derivative_of(const Term<Marked>& term, const std::shared_ptr<const Operands>& operands,
                       FieldPack<U...> /*unknown*/, FieldPack<M...> /*coefficient*/) {
  return compile_sensitivity < sides_of<Marked>,
         ByUnknown ? sizeof...(U)
                   : sizeof...(M) >
                         (term.domain, operands->unknown.space(),
                          [f = term.integrand, operands](const auto& w, const At& at) {
                            return with_operands<ByUnknown, sides_of<Marked>, FieldPack<U...>,
                                                 FieldPack<M...>>(
                                *operands, w, [&](const auto&... fields) {
                                  return Dual<component_slots>(call_at(*f, at, fields...)).jet();
                                });
                          });
}

/// The value of such a term.
template <class... U, class... M, class Marked>
Integral value_of_term(const Term<Marked>& term, const std::shared_ptr<const Operands>& operands,
                       FieldPack<U...> /*unknown*/, FieldPack<M...> /*coefficient*/) {
  const auto value = [f = term.integrand, operands](const At& at) {
    constexpr int sides = sides_of<Marked>;
    Points& points = *here.points;
    return FieldPack<U...>::template with_values<sides, 0>(
        operands->unknown, points, 0, 0, [&](const auto&... u) {
          return FieldPack<M...>::template with_values<sides, 0>(
              *operands->coefficient->function, points, 0, 0,
              [&](const auto&... m) { return Dual<0>(call_at(*f, at, u..., m...)).value; });
        });
  };
  Integral integral =
      compile_quantity<double>(term.domain, std::make_shared<const decltype(value)>(value));
  integral.placed_by = &operands->unknown.space();
  return integral;
}

/// Adds the derivative by the coefficient of a term of a residual, with the adjoint for its test
/// function. That takes its factors from a tape, so that it serves any fields.
template <class... U, class... M, class Marked>
void add_transposed(Integrals& sum, const Term<Marked>& term,
                    const std::shared_ptr<const Operands>& operands, FieldPack<U...> /*unknown*/,
                    FieldPack<M...> /*coefficient*/) {
  constexpr int sides = sides_of<Marked>;
  using Call = CallerFor<Marked, U...>;
  if constexpr (!Call::template lacks_unknown<IntegrandOf<Marked>>) {
    const auto s = [f = term.integrand, operands](const auto& w, const At& at) {
      const Points::AllSlots y = w.points.supply_all_slots(operands->adjoint);
      const double* rows =
          y.rows + here.q * long{sides} * y.slots[sizeof...(U)] * batch_cells + here.cell;
      Tape<component_slots>::of_thread().clear();
      const auto tested = with_operands<false, sides, FieldPack<U...>, FieldPack<M...>>(
          *operands, w, [&](const auto&... fields) {
            return FieldPack<U...>::template with_arguments<sides_of<Marked>>(
                y.slots, TestSeed<Tested<double, -component_slots>>{},
                [&](const auto&... v) { return call_at(*f, at, fields..., v...); });
          });
      Sensitivity total = Sensitivity::seed(0);
      Call::unfold(y.slots, tested, [&](int slot, const Sensitivity& factor) {
        assign(total, chained(0, 1, total, rows[long{slot} * batch_cells], factor));
      });
      return total;
    };
    sum.push_back(
        compile_sensitivity<sides, sizeof...(M)>(term.domain, operands->unknown.space(), s));
  }
}

}  // namespace milpa::detail
