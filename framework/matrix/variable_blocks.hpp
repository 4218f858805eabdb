#pragma once

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {

/// The storage of a matrix whose blocks differ in size: one column index for each block, and each
/// block row's values as one dense row-major strip.
class VariableBlocks {
 public:
  VariableBlocks(const IndexMap& map, const BlockCsr& scalar_pattern, const double* values);

  BlockCsr to_scalar_csr(const IndexMap& map) const;
  /// The local index of each block's column.
  std::span<const Local> row(Local i) const {
    return {columns_.data() + starts_[i], columns_.data() + starts_[i + 1]};
  }

  template <class Finish>
  void multiply(const IndexMap& map, double* x, const Finish& finish) const {
    constexpr Local window = 256;
    const Layout& layout = Layout::of(map);
    const auto sweep = [&](Local begin, Local end) {
      for (Local first = begin; first < end; first += window) {
        const Local last = std::min(first + window, end);
        finish(layout.offsets[first], layout.offsets[last],
               multiply_rows(layout.offsets.data(), first, last, x));
      }
    };
    layout.entry_halo->begin(x);
    sweep(0, map.internal());
    layout.entry_halo->finish();
    sweep(map.internal(), map.owned());
  }

 private:
  double* multiply_rows(const Local* offsets, Local first, Local last, const double* x) const;

  Buffer<Index> starts_, value_starts_;
  Buffer<Local> columns_;
  Buffer<double> values_;
  mutable std::vector<double> gathered_, product_;
};

}  // namespace milpa::detail
