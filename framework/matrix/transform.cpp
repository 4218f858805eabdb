// The transform of Aztec (Hutchinson, Shadid and Tuminaro, "Aztec User's Guide", 1995): from rows
// with global columns to a local matrix, and a plan of the messages that its product needs.
// `transform.hpp` lists the five steps.
#include <cmath>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/directory.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

void check_shape(const GlobalRows& rows) {
  if (rows.starts.size() != rows.indices.size() + 1 || rows.starts.front() != 0 ||
      rows.starts.back() != std::ssize(rows.columns) || !std::ranges::is_sorted(rows.starts)) {
    fail(
        "the row starts must ascend from 0 to the number of columns ({}), with one more start than "
        "the {} rows",
        rows.columns.size(), rows.indices.size());
  }
  if (!rows.block_sizes.empty() && rows.block_sizes.size() != rows.indices.size()) {
    fail("there are {} block sizes for {} rows", rows.block_sizes.size(), rows.indices.size());
  }
}

// The size that all blocks on all ranks share, or 0.
int common_block_size(const Communicator& comm, const LocalPattern& pattern,
                      std::span<const int> sizes) {
  constexpr int none = 1 << 30;
  int smallest = comm.min(sizes.empty() ? none : std::ranges::min(sizes));
  int largest = comm.max(sizes.empty() ? 0 : std::ranges::max(sizes));
  if (smallest == none) smallest = largest = comm.max(pattern.block_size);
  if (smallest < 1 || largest > 4096)
    fail("block sizes must be 1 to 4096, not {}", smallest < 1 ? smallest : largest);
  return smallest == largest ? largest : 0;
}

}  // namespace

LocalPattern find_local_indices(const GlobalRows& rows) {
  check_shape(rows);
  LocalPattern pattern{rows.indices, {}, rows.starts, {}, rows.block_size, rows.block_sizes};
  detail::IndexTable table(rows.indices.size());
  for (const Index row : rows.indices) {
    const Local next = table.size();
    if (table.insert(row) != next) fail("row {} is given twice", row);
  }
  detail::reserve_large(pattern.columns, rows.columns.size());
  for (const Index column : rows.columns) pattern.columns.push_back(table.insert(column));
  pattern.external.assign(table.keys().begin() + std::ssize(rows.indices), table.keys().end());
  return pattern;
}

std::vector<int> find_owners(const Communicator& comm, std::span<const Index> update,
                             std::span<const Index> external) {
  return detail::look_up_owners(comm, update, external);
}

IndexMap plan_messages(const Communicator& comm, const LocalPattern& pattern,
                       std::span<const int> owners, const Ordering& ordering) {
  const Local owned = count(pattern.update);
  std::vector<Index> indices(ordering.position.size());
  std::vector<int> sorted_owners(owners.size());
  std::vector<int> sizes(owned, pattern.block_size);
  for (Local i = 0; i < owned; ++i) {
    indices[ordering.position[i]] = pattern.update[i];
    if (!pattern.block_sizes.empty()) sizes[ordering.position[i]] = pattern.block_sizes[i];
  }
  for (Local e = 0; e < count(owners); ++e) {
    indices[ordering.position[owned + e]] = pattern.external[e];
    sorted_owners[ordering.position[owned + e] - owned] = owners[e];
  }
  const int block_size = common_block_size(comm, pattern, sizes);
  return detail::Layout::make(comm, std::move(indices), std::move(sorted_owners), ordering.internal,
                              block_size, sizes);
}

Matrix reorder_matrix(const IndexMap& map, const LocalPattern& pattern, const Ordering& ordering,
                      std::span<const double> values) {
  detail::BlockCsr rows;
  map.comm().together(
      [&] { rows = detail::reordered_rows(map, pattern, ordering.position, values); });
  return detail::MatrixData::make(map, rows, rows.values.data());
}

Matrix transform(const Communicator& comm, const GlobalRows& rows, Reorder reorder) {
  LocalPattern pattern;
  comm.together([&] { pattern = find_local_indices(rows); });
  const std::vector<int> owners = find_owners(comm, pattern.update, pattern.external);
  const Ordering ordering = order_indices(pattern, owners, reorder);
  return reorder_matrix(plan_messages(comm, pattern, owners, ordering), pattern, ordering,
                        rows.values);
}

}  // namespace milpa
