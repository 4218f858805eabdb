#include <milpa/assembly/forms/element_vectors.hpp>

namespace milpa::detail {

ElementVectors::ElementVectors(const TermOnSpace& term, const Patch& patch) : term_(term) {
  constant_ = !term.has_entries(patch);
  if (!constant_ && !term.integral.has_unknown && term.may_be_constant()) take_if_constant(patch);
  batch_ = term.batch(
      patch, constant_ ? term.degree_if_constant(patch, 1, (tests_ & value_slots) != 0 ? 0 : 1)
                       : term.degree(patch));
  const Index points = batch_->geometry().points();
  contraction_.emplace(batch_->geometry(), slots_.emplace(term.space(), batch_->sides()));
  if (!constant_) factors_.assign(points * slots_->count, Lanes{});
}

// A lambda that asks for nothing at one point is the same at all.
void ElementVectors::take_if_constant(const Patch& patch) {
  const auto probe = term_.batch(patch, 0);
  const Slots slots(term_.space(), probe->sides());
  factors_.assign(slots.count, Lanes{});
  probe->load(std::span(patch.cells).first(1));
  probe->run(term_.integral.values, term_.integral, 0, 1, factors_[0].values.data());
  constant_ = !probe->was_asked();
  for (int slot = 0; slot < slots.count && constant_; ++slot) {
    factors_[slot].values.fill(double{factors_[slot][0]});
    if (factors_[slot][0] != 0 && slots.exists(slot))
      tests_ |= std::uint64_t{1} << place_in_mask(slot);
  }
}

// 0 x is zero for a finite x, and NaN for any other. So one sum tests all entries.
void ElementVectors::check_finite(const Buffer<Lanes>& result) const {
  Lanes zero{};
  with_lanes([&](auto part) MILPA_INLINE {
    for (const Lanes& entry : result) part(zero) += 0 * part(entry);
  });
  for (int lane = 0; lane < batch_->size(); ++lane) {
    if (zero[lane] == 0) continue;
    const auto bad =
        std::ranges::find_if(factors_, [=](const Lanes& row) { return !std::isfinite(row[lane]); });
    batch_->refuse_not_finite(
        lane,
        bad == factors_.end() ? 0 : static_cast<int>((bad - factors_.begin()) / slots_->count));
  }
}

const Lanes* ElementVectors::compute(std::span<const Local> cells) {
  batch_->load(cells);
  if (!constant_) {
    const Integral& integral = term_.integral;
    tests_ = slots_->existing & batch_
                                    ->run(integral.values, integral, 0, batch_->geometry().points(),
                                          factors_[0].values.data())
                                    .tests;
  }
  const Buffer<Lanes>& result =
      (*contraction_)(factors_.data(), constant_ ? 0 : slots_->count, tests_);
  // Newton's method copes with a residual that is not finite.
  if (!term_.integral.has_unknown) check_finite(result);
  return result.data();
}

}  // namespace milpa::detail
