#pragma once

#include <functional>
#include <span>
#include <vector>

#include <milpa/framework/transform.hpp>

namespace milpa {

/// One row in the application's own arrays: ascending global columns, which include the diagonal,
/// and their values.
struct Row {
  std::span<const int> columns;    ///< global, and ascending
  std::span<const double> values;  ///< one for each column
};

/// A rank's rows as BlockSolve takes them: it points into the application's storage, and copies
/// nothing.
struct RowView {
  Local size = 0;                 ///< the number of local rows
  std::function<Row(Local)> row;  ///< the row of each local number
};

/// How local rows, global rows and ranks correspond. Each map fills its second argument from its
/// first, and is local.
struct IndexMapping {
  /// Gives the global index of each local row.
  std::function<void(std::span<const Local>, std::span<Index>)> local_to_global;
  /// Gives -1 for a row of another rank.
  std::function<void(std::span<const Index>, std::span<Local>)> global_to_local;
  /// Optional. If given, it replaces the distributed directory.
  std::function<void(std::span<const Index>, std::span<int>)> global_to_rank;
};

/// The mapping in which each rank has `rows` consecutive rows, after those of the rank before.
/// Collective.
IndexMapping contiguous_mapping(const Communicator& comm, Local rows);

/// The mapping in which local row i is global row `indices[i]`. Owners come from the directory.
/// Local.
IndexMapping listed_mapping(const std::vector<Index>& indices);

/// Builds a distributed matrix from the application's rows. Collective.
Matrix transform(const Communicator& comm, const RowView& rows, const IndexMapping& mapping,
                 Reorder reorder = Reorder::locality);

}  // namespace milpa
