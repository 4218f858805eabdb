#pragma once

#include <milpa/assembly/forms/contraction.hpp>
#include <milpa/assembly/forms/term_on_space.hpp>

namespace milpa::detail {

/// Computes the element vectors of one term on one patch, eight at a time.
class ElementVectors {
 public:
  ElementVectors(const TermOnSpace& term, const Patch& patch);

  /// Whether the term is zero on the whole patch.
  bool vanishes() const { return constant_ && tests_ == 0; }
  /// A row for each entry of a cell.
  const Lanes* compute(std::span<const Local> cells);
  const CellBatch& batch() const { return *batch_; }
  /// The slots, if the last vectors are zero but in the entries that their fields have `seen`.
  const Slots* sparse() const {
    return contraction_.value().has_only_seen() ? &slots_.value() : nullptr;
  }

 private:
  void take_if_constant(const Patch& patch);
  void check_finite(const Buffer<Lanes>& result) const;

  TermOnSpace term_;
  std::unique_ptr<CellBatch> batch_;
  std::optional<Slots> slots_;
  bool constant_ = false;
  std::uint64_t tests_ = 0;  // the slots that have a factor
  Buffer<Lanes> factors_;    // for each point and slot; for one point if the term is constant
  std::optional<Contraction> contraction_;
};

}  // namespace milpa::detail
