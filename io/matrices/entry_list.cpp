// From entries in any order to compressed rows: a counting sort by row, and then a stable sort of
// each row by column. Repeated entries then stand together, and are added in the order of the file.
#include <cmath>
#include <limits>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>

namespace milpa::detail {

EntryList::EntryList(Scanner& in, Index rows, Index columns, int mirror, Index file_bytes)
    : rows_(rows), columns_(columns), mirror_(mirror) {
  const Index most =
      std::min<Index>(10'000'000 + file_bytes, std::numeric_limits<Local>::max() - 2);
  if (std::min(rows, columns) < 1)
    in.fail("the matrix is {} x {}, but needs at least one row and one column", rows, columns);
  if (std::max(rows, columns) > most)
    in.fail("the matrix is {} x {}, far more than a file of this size can fill", rows, columns);
  if (mirror != 0 && rows != columns)
    in.fail("the matrix is {} x {}, so it cannot be symmetric", rows, columns);
}

void EntryList::deal(const Communicator& comm) {
  const Slabs slabs = Slabs::even(comm, rows_);
  Mail<Entry> mail;
  for (const auto& [row, column, value] : entries_) {
    mail[slabs.holder(row)].push_back({row, column, value});
    if (mirror_ != 0 && row != column)
      mail[slabs.holder(column)].push_back({column, row, mirror_ * value});
  }
  discard(entries_);
  for (const auto& [from, list] : comm.exchange(std::move(mail)))
    entries_.insert(entries_.end(), list.begin(), list.end());
  above_ = comm.any(above_);
  below_ = comm.any(below_);
  first_ = slabs.first();
  rows_ = slabs.size();
  mirror_ = 0;
}

MatrixFile EntryList::finish(Scanner& in) const {
  using Item = std::pair<Local, double>;
  auto by_row = group_by<Item>(rows_, [&](const auto& emit) {
    for (const auto& [row, column, value] : entries_) {
      emit(row - first_, Item{column, value});
      if (mirror_ != 0 && row != column) emit(column, Item{row, mirror_ * value});
    }
  });

  MatrixFile matrix{columns_, {}, {}};
  GlobalRows& rows = matrix.rows;
  reserve_large(rows.columns, by_row.items.size());
  reserve_large(rows.values, by_row.items.size());
  for (Index i = first_; i < first_ + rows_; ++i) {
    const std::span<Item> row = by_row[i - first_];
    if (!std::ranges::is_sorted(row, {}, &Item::first))
      std::ranges::stable_sort(row, {}, &Item::first);
    rows.add_row(i);
    for (std::size_t k = 0; k < row.size(); ++k) {
      if (k == 0 || row[k].first != row[k - 1].first) {
        rows.add(row[k].first, row[k].second);
        continue;
      }
      if (above_ && below_ && row[k].first != i) {
        in.fail(
            "the matrix is declared symmetric, but has ({}, {}) twice; store one triangle, or "
            "declare it general",
            i + 1, row[k].first + 1);
      }
      rows.values.back() += row[k].second;
      if (!std::isfinite(rows.values.back()))
        in.fail("the entries at ({}, {}) add up to more than is finite", i + 1, row[k].first + 1);
    }
  }
  return matrix;
}

}  // namespace milpa::detail
