#pragma once

#include <span>
#include <vector>

#include <milpa/framework/matrix.hpp>
#include <milpa/framework/rows.hpp>

namespace milpa {

/// How a rank orders its own rows. Internal rows come before border rows either way.
enum class Reorder {
  /// Breadth-first through the matrix graph, unless the given order already keeps neighbours close.
  locality,
  none,  ///< the given order
};

/// Turns rows with global indices into a distributed matrix, by the five steps below. Collective.
Matrix transform(const Communicator& comm, const GlobalRows& rows,
                 Reorder reorder = Reorder::locality);

/// A rank's pattern with provisional local indices: column i is `update[i]`, and column
/// `update.size() + i` is `external[i]`. Entries are in the order of the GlobalRows that it came
/// from.
struct LocalPattern {
  std::vector<Index> update;  ///< the global index of each row
  /// The global columns that are not in `update`, in the order they are met.
  std::vector<Index> external;
  std::vector<Index> starts;     ///< row i has the columns from `starts[i]` up to `starts[i + 1]`
  std::vector<Local> columns;    ///< the provisional local column of each entry
  int block_size = 1;            ///< of every row, unless `block_sizes` is given
  std::vector<int> block_sizes;  ///< one for each row, for variable blocks
};

/// The final local index of each provisional one, and how many are internal.
struct Ordering {
  std::vector<Local> position;  ///< the final local index of each provisional one
  Local internal = 0;           ///< the number of rows without an external column
};

/// Step 1: checks the rows, finds the external indices, and numbers the columns locally. Local.
LocalPattern find_local_indices(const GlobalRows& rows);

/// Step 2: the rank that has each external index in its update set. It asks a directory that is
/// spread over the ranks, and throws if an index has no owner or two. Collective.
std::vector<int> find_owners(const Communicator& comm, std::span<const Index> update,
                             std::span<const Index> external);

/// Step 3: orders the indices as internal, border and external, the last by owner and then by
/// global index. Local.
Ordering order_indices(const LocalPattern& pattern, std::span<const int> owners,
                       Reorder reorder = Reorder::locality);

/// Step 4: tells each owner what to send, which completes the layout. Collective.
IndexMap plan_messages(const Communicator& comm, const LocalPattern& pattern,
                       std::span<const int> owners, const Ordering& ordering);

/// Step 5: stores the values, given in the pattern's order, under the final numbering. Collective.
Matrix reorder_matrix(const IndexMap& map, const LocalPattern& pattern, const Ordering& ordering,
                      std::span<const double> values);

}  // namespace milpa
