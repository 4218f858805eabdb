#pragma once

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/kernels/lanes.hpp>

namespace milpa::detail {

/// Adds element matrices to the values of a space's pattern.
class MatrixSink {
 public:
  MatrixSink(const SpaceData& space, double* values);

  void add(int block, std::span<const Local> cells, const Lanes* elements);

 private:
  void plan(int block);
  template <class Place>
  void find_places(std::span<const Local> dofs, Place* places);
  template <class Place, class Size>
  void add_cell(std::span<const Local> dofs, const Place* places, const Lanes* element, int lane, Size size);

  const SpaceData& space_;
  const BlockCsr& pattern_;
  double* values_;
  int block_ = -1;
  std::vector<Index>
      node_of_;           // each index of a cell; in a mixed space, a node's components have rows with the same columns
  Buffer<Local> places_;  // for each node of a cell, where in its row each of the cell's columns lies
  Buffer<Local> noted_;
};

}  // namespace milpa::detail
