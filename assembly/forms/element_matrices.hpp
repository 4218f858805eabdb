#pragma once

#include <milpa/assembly/forms/term_slopes.hpp>

namespace milpa::detail {

/// Computes the element matrices of one term on one patch, eight at a time.
class ElementMatrices {
 public:
  /// `sizes` has the largest magnitude in each field of the state, if there is one.
  ElementMatrices(const TermOnSpace& term, const Patch& patch, std::span<const double> sizes);

  /// Whether the term is zero on the whole patch.
  bool vanishes() const { return !slopes_ && constants_.empty(); }
  /// A row-major matrix, with a row of lanes for each entry.
  const Lanes* compute(std::span<const Local> cells);

 private:
  using Pair = TermSlopes::Pair;
  struct Block {  // between a component of the test function and one of the unknown
    const Slots::Component *rows, *columns;
    std::vector<const Pair*> pairs;
  };

  bool take_if_constant(const TermOnSpace& term, const Patch& patch);
  void plan_blocks(const std::vector<Pair>& pairs);
  Lanes* basis_of(const Slots::Component& component, int slot) {
    return &basis_[component.field][Index{slot - component.slot} * points_ * component.basis->size()];
  }
  /// A linear basis has one gradient on an affine cell.
  int points_of(const Slots::Component& component, int slot) const {
    return slot > component.slot && batch_->geometry().is_affine() ? component.basis->slope_points() : points_;
  }
  void find_gradients(const Slots::Component& component);
  template <int Count, class Part>
  void sum_over_trials(Part part, const Block& block, const Pair* const* pairs, Lanes* partial);
  void contract(const Block& block);

  std::unique_ptr<CellBatch> batch_;
  std::optional<Slots> slots_;
  int points_ = 0;
  std::optional<TermSlopes> slopes_;  // unless the term is constant
  std::vector<Pair> constants_;
  std::size_t planned_pairs_ = 0;
  std::vector<Block> blocks_;
  std::vector<const Slots::Component*> differentiated_;  // one of each field whose gradients are needed
  std::vector<Buffer<Lanes>> basis_;                     // for each field: by slot, point and function
  Buffer<Lanes> partial_, result_;
};

}  // namespace milpa::detail
