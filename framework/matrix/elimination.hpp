#pragma once

#include <optional>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/matrix/ties.hpp>

// Prescribed values x_p = g. With the free unknowns f first, A x = b becomes
//     [ A_ff  0 ] [ x_f ]   [ b_f - A_fp g ]
//     [ 0     D ] [ x_p ] = [ D g          ],
// which is as symmetric as A. The matrix keeps A_fp, so that any later load and any g can be "lifted" like this.

namespace milpa::detail {

struct Elimination {
  struct Entry {
    Local row, column;
    double value;
  };
  std::vector<Entry> diagonal;            // D, in ascending order
  std::vector<Entry> cleared;             // A_fp, in the order of its sums
  std::shared_ptr<const Ties> ties = {};  // which were applied before, if there are any
  Ties::Columns tied_columns = {};
};

/// Clears the rows and columns of the entries that `fixed` marks, externals too, but for their diagonal.
Elimination eliminate(const BlockCsr& pattern, std::span<const char> fixed, std::span<double> values);

/// Collective. Sets these entries, which ascend, and marks them. Without values, it zeroes them and drops their marks.
void set_entries(DistributedVector& x, std::span<const Local> entries, std::optional<std::span<const double>> values);

/// Collective. Lifts the values that `set_entries` has put into b.
void lift_marked(const Matrix& a, DistributedVector& b);

/// Collective. If b has such values, and A is a matrix that they are to be lifted for: b, lifted.
std::optional<DistributedVector> lifted_if_marked(const DistributedOperator& a, const DistributedVector& b);

}  // namespace milpa::detail
