#pragma once

#include <milpa/assembly/forms/term_coefficients.hpp>

namespace milpa::detail {

/// Computes the element matrices of one term on one patch, eight at a time.
class ElementMatrices {
 public:
  explicit ElementMatrices(std::shared_ptr<TermCoefficients> coefficients);

  /// From the pairs that were last sampled: a row-major matrix, with a row of lanes for each entry.
  const Lanes* compute(const std::vector<TermDerivatives::Pair>& pairs);

 private:
  using Pair = TermDerivatives::Pair;
  struct Block {  // between a component of the test function and one of the unknown
    const Slots::Component *rows, *columns;
    std::vector<const Pair*> pairs;
    bool adds;  // to the entries of an earlier block
  };

  void plan_blocks(const std::vector<Pair>& pairs);
  Lanes* plain_basis(const Slots::Component& component, int slot) {
    return &basis_[component.field][Index{slot - component.slot} * points_ * component.size];
  }
  const Lanes* basis_of(const Slots::Component& component, int slot) {
    return component.basis != nullptr ? plain_basis(component, slot)
                                      : slots_.physical(component, slot);
  }
  /// A linear basis has one gradient on an affine cell.
  int points_of(const Slots::Component& component, int slot) const {
    const bool may_be_one = slot > component.slot && component.basis != nullptr &&
                            slots_.geometry_of(component).is_affine();
    return may_be_one ? component.basis->derivative_points() : points_;
  }
  void find_gradients(const Slots::Component& component);
  template <int Count, class Part>
  void sum_over_trials(Part part, const Block& block, const Pair* const* pairs, Lanes* partial);
  void contract(const Block& block);

  std::shared_ptr<TermCoefficients> coefficients_;
  const CellGeometry& geometry_;
  const Slots& slots_;
  int points_;
  std::size_t planned_pairs_ = 0;
  std::vector<Block> blocks_;
  // One of each field whose basis must be found.
  std::vector<const Slots::Component*> differentiated_;
  std::vector<Buffer<Lanes>> basis_;  // for each plain field: by slot, point and function
  Buffer<Lanes> partial_, result_;
};

}  // namespace milpa::detail
