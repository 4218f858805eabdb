#pragma once

#include <vector>

#include <milpa/framework/types.hpp>

namespace milpa {

/// One rank's rows of a square matrix, with global indices. Any set of non-negative indices will
/// do, in any order, as long as each belongs to one rank. Columns need not be sorted, and repeated
/// ones add up. Members are local.
///
/// An entry is a dense row-major block. Its height and width are the block sizes of its row and its
/// column.
struct GlobalRows {
  std::vector<Index> indices;    ///< the update set: the global index of each row
  std::vector<Index> starts{0};  ///< row i has the columns from `starts[i]` up to `starts[i + 1]`
  std::vector<Index> columns;    ///< the global column of each entry
  std::vector<double> values;    ///< the entries, one after another
  int block_size = 1;            ///< of every row, unless `block_sizes` is given
  std::vector<int> block_sizes;  ///< one for each row, for variable blocks

  /// Starts a new row.
  void add_row(Index index) {
    indices.push_back(index);
    starts.push_back(starts.back());
  }

  /// Appends a scalar entry to the last row.
  void add(Index column, double value) {
    columns.push_back(column);
    values.push_back(value);
    ++starts.back();
  }

  /// Appends a block to the last row.
  void add_block(Index column, const std::vector<double>& block) {
    columns.push_back(column);
    values.insert(values.end(), block.begin(), block.end());
    ++starts.back();
  }
};

}  // namespace milpa
