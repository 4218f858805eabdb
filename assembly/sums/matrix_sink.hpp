#pragma once

#include <milpa/assembly/sums/sinks.hpp>

namespace milpa::detail {

/// Adds element matrices to the values of one of a space's patterns, but for the rows of global
/// unknowns.
class MatrixSink {
 public:
  MatrixSink(const DofMap& dofs, double* values);

  void add(const CellBatch& batch, const Lanes* elements);

 private:
  void plan(int block, int outside_block);
  void plan_for_facets(std::span<const Local> dofs);
  void fetch_rows(const CellBatch& batch);
  template <class Place>
  void find_places(std::span<const Local> dofs, Place* places);
  template <class Dofs, class Place, class Size>
  void add_cell(Dofs dofs, const Place* places, const Lanes* element, int lane, Size size);

  const SpaceData& space_;
  const BlockCsr& pattern_;
  double* values_;
  bool keeps_places_ = false;
  BatchIndices indices_;
  std::vector<Local> globals_;
  std::pair<int, int> blocks_{-1, -1};
  /// For each index of a cell, which of the rows with the same columns it has; -1 for a global
  /// unknown.
  std::vector<Index> node_of_;
  Buffer<Local> places_;  // for each of those, where in its row each of the cell's columns lies
  Buffer<Local> noted_;
};

}  // namespace milpa::detail
