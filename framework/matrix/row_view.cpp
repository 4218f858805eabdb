#include <numeric>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/row_view.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

void check_row(const Row& row, Index index) {
  if (row.columns.size() != row.values.size()) {
    fail("row {} has {} columns and {} values", index, row.columns.size(), row.values.size());
  }
  const auto unsorted = std::ranges::adjacent_find(row.columns, std::greater_equal());
  if (unsorted != row.columns.end()) {
    fail("the columns of row {} must ascend, but {} comes before {}", index, unsorted[0],
         unsorted[1]);
  }
  if (!std::ranges::binary_search(row.columns, index))
    fail("row {} has no diagonal entry; store one, even if zero", index);
  if (row.columns[0] < 0) fail("row {} has the negative column {}", index, row.columns[0]);
}

LocalPattern read_view(const RowView& view, const IndexMapping& mapping,
                       std::vector<double>& values) {
  if (!mapping.local_to_global || !mapping.global_to_local)
    fail("the mapping needs local_to_global and global_to_local");
  if (view.size < 0) fail("the number of rows is {}", view.size);
  LocalPattern pattern;
  std::vector<Local> locals(view.size);
  std::iota(locals.begin(), locals.end(), 0);
  pattern.update.resize(view.size);
  mapping.local_to_global(locals, pattern.update);
  pattern.starts.push_back(0);
  detail::IndexTable externals;
  std::vector<Index> globals;
  for (Local i = 0; i < view.size; ++i) {
    const Row row = view.row(i);
    check_row(row, pattern.update[i]);
    globals.assign(row.columns.begin(), row.columns.end());
    locals.resize(globals.size());
    mapping.global_to_local(globals, locals);
    for (Local k = 0; k < count(globals); ++k) {
      const bool owned = locals[k] >= 0;
      if (owned ? locals[k] >= view.size || pattern.update[locals[k]] != globals[k]
                : globals[k] == pattern.update[i]) {
        fail("global_to_local maps {} to {}, which local_to_global contradicts", globals[k],
             locals[k]);
      }
      pattern.columns.push_back(owned ? locals[k] : view.size + externals.insert(globals[k]));
    }
    values.insert(values.end(), row.values.begin(), row.values.end());
    pattern.starts.push_back(std::ssize(values));
  }
  pattern.external.assign(externals.keys().begin(), externals.keys().end());
  return pattern;
}

}  // namespace

IndexMapping contiguous_mapping(const Communicator& comm, Local rows) {
  std::vector<Index> ends = comm.gather(std::vector<Index>{rows});
  comm.broadcast(ends);
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  const Index first = ends[comm.rank()] - rows;
  return {[=](std::span<const Local> from, std::span<Index> to) {
            std::ranges::transform(from, to.begin(), [&](Local i) { return first + i; });
          },
          [=](std::span<const Index> from, std::span<Local> to) {
            std::ranges::transform(from, to.begin(), [&](Index i) {
              return i >= first && i < first + rows ? static_cast<Local>(i - first) : -1;
            });
          },
          [=](std::span<const Index> from, std::span<int> to) {
            std::ranges::transform(from, to.begin(), [&](Index i) {
              return static_cast<int>(std::ranges::upper_bound(ends, i) - ends.begin());
            });
          }};
}

IndexMapping listed_mapping(const std::vector<Index>& indices) {
  const auto table = std::make_shared<const detail::IndexTable>(indices);
  return {[=](std::span<const Local> from, std::span<Index> to) {
            std::ranges::transform(from, to.begin(), [&](Local i) {
              if (i < 0 || i >= table->size())
                fail("the mapping has {} distinct rows, so no local row {}", table->size(), i);
              return table->keys()[i];
            });
          },
          [=](std::span<const Index> from, std::span<Local> to) {
            std::ranges::transform(from, to.begin(), [&](Index i) { return table->find(i); });
          },
          {}};
}

Matrix transform(const Communicator& comm, const RowView& rows, const IndexMapping& mapping,
                 Reorder reorder) {
  LocalPattern pattern;
  std::vector<double> values;
  std::vector<int> owners;
  const bool use_directory = comm.any(!mapping.global_to_rank);
  comm.together([&] {
    pattern = read_view(rows, mapping, values);
    if (use_directory) return;
    owners.resize(pattern.external.size());
    mapping.global_to_rank(pattern.external, owners);
    for (Local e = 0; e < count(owners); ++e) {
      if (owners[e] < 0 || owners[e] >= comm.size() || owners[e] == comm.rank()) {
        fail("global_to_rank gives column {} to rank {}, which does not own it",
             pattern.external[e], owners[e]);
      }
    }
  });
  if (use_directory) owners = find_owners(comm, pattern.update, pattern.external);
  const Ordering ordering = order_indices(pattern, owners, reorder);
  return reorder_matrix(plan_messages(comm, pattern, owners, ordering), pattern, ordering, values);
}

}  // namespace milpa
