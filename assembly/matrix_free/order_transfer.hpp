#pragma once

#include <milpa/assembly/matrix_free/component_entries.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>

namespace milpa::detail {

/// The interpolation P between two orders of a space with Lagrange bases, cell by cell. It leaves
/// out Dirichlet rows and columns. Members are collective, and their arrays have room for the
/// externals.
template <class T>
class OrderTransfer {
 public:
  /// It refers to the spaces. The lists of kinds have their externals.
  OrderTransfer(const SpaceData& coarse, std::span<const RowKind> coarse_kinds,
                const SpaceData& fine, std::span<const RowKind> fine_kinds);

  /// coarse = P^T r. It overwrites r.
  void restrict_to(T* r, T* coarse);
  /// x += P coarse.
  void add_interpolated(T* coarse, T* x);

 private:
  // One component, on one block.
  struct Part {
    Local cells;
    ComponentEntries coarse, fine;
    Program<T> up, down;
    long fine_rows;  // where those start in the work array, which has the coarse ones first
  };
  template <class Work>
  void for_batches(const Work& work);

  IndexMap coarse_map_, fine_map_;
  std::vector<Part> parts_;
  std::vector<Local> coarse_fixed_;
  Buffer<T> shares_;  // of each cell in an owned fine entry; 0 in a Dirichlet row
  Buffer<T> sums_, work_;
};

}  // namespace milpa::detail
