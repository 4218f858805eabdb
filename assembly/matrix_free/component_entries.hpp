#pragma once

#include <milpa/assembly/matrix_free/sweeps.hpp>
#include <milpa/assembly/spaces/dof_map.hpp>
#include <milpa/framework/kernels/lanes.hpp>

namespace milpa::detail {

/// Up to eight cells of one block. Spare lanes repeat the last.
struct CellLanes {
  explicit CellLanes(std::span<const Local> some) : size(count(some)) {
    for (int lane = 0; lane < lanes; ++lane) cells[lane] = some[std::min(lane, size - 1)];
  }

  std::array<Local, lanes> cells{};
  int size;
};

/// Where one component of a field lies in a vector, for each cell of a block.
class ComponentEntries {
 public:
  /// `rows` has the row of the work array for each node.
  ComponentEntries(const DofMap& dofs, int block, int field, int component,
                   const std::vector<int>& rows);

  /// Fills the rows from `work` on.
  template <class T>
  void gather(const CellLanes& cells, const T* x, T* work) const;
  /// Adds those rows to y, cell after cell, so that no partition affects the sums. It takes the
  /// lanes from `first` to `last`, as far as they have cells, and reads `work` if `first` is 0.
  template <class T>
  void scatter(const CellLanes& cells, const T* work, T* y, int first = 0, int last = lanes) const;

  int nodes() const { return count(offsets_); }
  /// The row of a node.
  int row(int node) const { return offsets_[node] / lanes; }
  /// The entry of a node of a cell.
  Local entry(Local cell, int node) const {
    return table_[cell * width_ + Index{node} * step_] * scale_ + shift_;
  }

 private:
  template <class Body>
  void with_steps(const Body& body) const;

  const Local* table_;
  long width_;
  // A mixed space lists each component in its table. Any other lists nodes.
  int step_, scale_, shift_;
  std::vector<int> offsets_;
  mutable Buffer<Lanes> in_order_;  // the rows, as the nodes come in the table
};

}  // namespace milpa::detail
