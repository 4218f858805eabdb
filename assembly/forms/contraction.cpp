// At each point, a lambda gives the factors of a test function v and of its gradient: f v + g .
// grad v. So
//     b_i = sum over points of w (f N_i + sum over k of (g . grad r_k) dN_i/dr_k),
// where r are the reference coordinates. The tables of N are the same for all cells.
#include <milpa/assembly/forms/contraction.hpp>

namespace milpa::detail {

void Contraction::add_physical(const Slots::Component& component, const Lanes* factors,
                               long point_step, std::uint64_t tests) {
  if ((tests >> place_in_mask(component.slot) & 15U) == 0) return;
  slots_.fields[component.field].physical->find();
  with_lanes([&](auto part) MILPA_INLINE {
    for (int slot = component.slot; slot < component.slot + component_slots; ++slot) {
      const Lanes* basis = slots_.physical(component, slot);
      for (int q = 0; q < geometry_.points() && (tests >> place_in_mask(slot) & 1U) != 0; ++q) {
        const auto factor = part(geometry_.weight(q)) * part(factors[q * point_step + slot]);
        for (int i = 0; i < component.size; ++i)
          part(result_[component.first + i]) += factor * part(*basis++);
      }
    }
  });
}

// A part that is skipped would have added exact zeros, so the bits do not depend on how cells are
// batched.
const Buffer<Lanes>& Contraction::operator()(const Lanes* all_factors, long point_step,
                                             std::uint64_t all_tests) {
  with_lanes([&](auto part) MILPA_INLINE {
    using Register = typename decltype(part)::Register;
    const int points = geometry_.points();
    const long dimension = geometry_.part().dimension;
    Lanes* weighted = weighted_.data();
    for (const Slots::Field& field : slots_.fields) {
      Lanes* const own = &result_[field.first];
      for (int e = 0; e < field.size && was_dense_; ++e) part(own[e]) = Register{};
      for (int k = 0; k < count(field.seen) && !was_dense_; ++k)
        part(own[field.seen[k]]) = Register{};
    }

    for (const Slots::Component& component : slots_.components) {
      if (component.basis == nullptr) continue;
      const CellGeometry& geometry = slots_.geometry_of(component);
      const auto add = [part, out = &result_[component.first], step = component.step](
                           long i, const auto& sum) MILPA_INLINE { part(out[i * step]) += sum; };
      const Lanes* factors = all_factors + component.slot;
      const std::uint64_t tests = all_tests >> place_in_mask(component.slot);
      if ((tests & 1U) != 0) {
        for (int q = 0; q < points; ++q)
          part(weighted[q]) = part(geometry_.weight(q)) * part(factors[q * point_step]);
        multiply_lanes(part, component.basis->seen_values().transposed(), weighted, 1,
                       [&, seen = component.basis->seen().data()](long k, const auto& sum)
                           MILPA_INLINE { add(seen[k], sum); });
      }
      if ((tests & 14U) == 0) continue;

      // A linear basis has one gradient, so its factors are summed first.
      const int derivative_points =
          geometry.is_affine() ? component.basis->derivative_points() : points;
      const int alike = derivative_points == 1 ? points : 1;
      const bool sums_derivatives = derivative_points > component.basis->derivative_points();
      for (long k = 0; k < dimension && sums_derivatives; ++k) part(weighted[k]) = Register{};
      for (int q = 0; q < derivative_points; ++q) {
        Register g[3] = {};
        for (int same = q; same < q + alike; ++same) {
          for (int d = 0; d < 3; ++d)
            g[d] += part(geometry_.weight(same)) * part(factors[same * point_step + 1 + d]);
        }
        for (long k = 0; k < dimension; ++k) {
          const auto& inverse = geometry.frame(q).inverse[k];
          Register sum = g[0] * part(inverse[0]);
          if (slots_.dimensions > 1) sum += g[1] * part(inverse[1]);
          if (slots_.dimensions > 2) sum += g[2] * part(inverse[2]);
          part(weighted[sums_derivatives ? k : q * dimension + k]) =
              sums_derivatives ? part(weighted[k]) + sum : sum;
        }
      }
      multiply_lanes(part, component.basis->derivatives().transposed(), weighted, 1, add);
    }
  });
  for (const Slots::Component& component : slots_.components) {
    if (component.basis == nullptr) add_physical(component, all_factors, point_step, all_tests);
  }
  was_dense_ = !geometry_.rule().on_facet || (all_tests & ~value_slots) != 0;
  return result_;
}

}  // namespace milpa::detail
