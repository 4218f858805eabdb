// At each point, a lambda gives the factors of a test function v and of its gradient: f v + g . grad v. So
//     b_i = sum over points of w (f N_i + sum over k of (g . grad r_k) dN_i/dr_k),
// where r are the reference coordinates. The tables of N are the same for all cells.
#include <milpa/assembly/forms/element_vectors.hpp>

namespace milpa::detail {

ElementVectors::ElementVectors(const TermOnSpace& term, const Patch& patch) : term_(term) {
  if (!term.integral.has_unknown) take_if_constant(patch);
  constexpr std::uint64_t value_slots = 0x1111111111111111U;
  batch_ = term.batch(
      patch, constant_ ? term.degree_if_constant(patch, 1, (tests_ & value_slots) != 0 ? 0 : 1) : term.degree(patch));
  const Index points = batch_->geometry().points();
  slots_.emplace(term.space, batch_->geometry());
  if (!constant_) factors_.assign(points * slots_->count, Lanes{});
  weighted_.resize(3 * points);
  result_.resize(slots_->entries);
}

// A lambda that asks for nothing at one point is the same at all.
void ElementVectors::take_if_constant(const Patch& patch) {
  const auto probe = term_.batch(patch, 0);
  const Slots slots(term_.space, probe->geometry());
  factors_.assign(slots.count, Lanes{});
  probe->load(std::span(patch.cells).first(1));
  probe->run(term_.integral.values, term_.integral, 0, 1, factors_[0].values.data());
  constant_ = !probe->was_asked();
  for (int slot = 0; slot < slots.count && constant_; ++slot) {
    factors_[slot].values.fill(double{factors_[slot][0]});
    if (factors_[slot][0] != 0 && slots.exists(slot)) tests_ |= std::uint64_t{1} << slot;
  }
}

// A part that is skipped would have added exact zeros, so the bits do not depend on how cells are batched.
void ElementVectors::contract() {
  with_lanes([this](auto part) MILPA_INLINE {
    using Register = typename decltype(part)::Register;
    const CellGeometry& geometry = batch_->geometry();
    const int points = geometry.points();
    const long dimension = geometry.part().dimension;
    const long point_step = constant_ ? 0 : slots_->count;
    Lanes* weighted = weighted_.data();
    for (Lanes& entry : result_) part(entry) = Register{};

    for (const Slots::Component& component : slots_->components) {
      const auto add = [part, out = &result_[component.first], step = component.step](long i, const auto& sum)
                           MILPA_INLINE { part(out[i * step]) += sum; };
      const Lanes* factors = &factors_[component.slot];
      const std::uint64_t tests = tests_ >> component.slot;
      if ((tests & 1U) != 0) {
        for (int q = 0; q < points; ++q) part(weighted[q]) = part(geometry.weight(q)) * part(factors[q * point_step]);
        multiply_lanes(part, component.basis->values().transposed(), weighted, 1, add);
      }
      if ((tests & 14U) == 0) continue;

      // A linear basis has one gradient, so its factors are summed first.
      const int slope_points = geometry.is_affine() ? component.basis->slope_points() : points;
      const int alike = slope_points == 1 ? points : 1;
      const bool sums_slopes = slope_points > component.basis->slope_points();
      for (long k = 0; k < dimension && sums_slopes; ++k) part(weighted[k]) = Register{};
      for (int q = 0; q < slope_points; ++q) {
        Register g[3] = {};
        for (int same = q; same < q + alike; ++same) {
          for (int d = 0; d < 3; ++d) g[d] += part(geometry.weight(same)) * part(factors[same * point_step + 1 + d]);
        }
        for (long k = 0; k < dimension; ++k) {
          const auto& inverse = geometry.frame(q).inverse[k];
          Register sum = g[0] * part(inverse[0]);
          if (slots_->dimensions > 1) sum += g[1] * part(inverse[1]);
          if (slots_->dimensions > 2) sum += g[2] * part(inverse[2]);
          part(weighted[sums_slopes ? k : q * dimension + k]) = sums_slopes ? part(weighted[k]) + sum : sum;
        }
      }
      multiply_lanes(part, component.basis->slopes().transposed(), weighted, 1, add);
    }
  });
}

void ElementVectors::check_finite() const {
  Lanes zero{};
  with_lanes([&](auto part) MILPA_INLINE {
    for (const Lanes& entry : result_) part(zero) += 0 * part(entry);
  });
  for (int lane = 0; lane < batch_->size(); ++lane) {
    if (zero[lane] == 0) continue;
    const auto bad = std::ranges::find_if(factors_, [=](const Lanes& row) { return !std::isfinite(row[lane]); });
    batch_->refuse_not_finite(lane,
                              bad == factors_.end() ? 0 : static_cast<int>((bad - factors_.begin()) / slots_->count));
  }
}

const Lanes* ElementVectors::compute(std::span<const Local> cells) {
  batch_->load(cells);
  if (!constant_) {
    const Integral& integral = term_.integral;
    tests_ = slots_->existing &
             batch_->run(integral.values, integral, 0, batch_->geometry().points(), factors_[0].values.data()).tests;
  }
  contract();
  if (!term_.integral.has_unknown) check_finite();  // Newton's method copes with a residual that is not finite
  return result_.data();
}

}  // namespace milpa::detail
