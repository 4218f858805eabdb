#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/layout/gather.hpp>
#include <milpa/framework/matrix/additions.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// Collective. This rank's additions, by local block row and then by block column.
Buffer<Addition> delivered(const IndexMap& map, std::vector<Addition> additions) {
  const int size = map.block_size();
  IndexTable others;
  std::pair<Index, Local> last{-1, -1};  // a row's additions mostly come together
  for (const Local owned = map.size(); Addition & addition : additions) {
    if (addition.row != last.first) {
      const Local row = local_entry(map, addition.row);
      last = {addition.row, row >= 0 && row < owned ? row : ~others.insert(addition.row)};
    }
    addition.row = last.second;
  }
  const std::vector<int> owners = owners_of_entries(map, others.keys());
  Mail<Addition> mail;
  for (const Addition& addition : additions) {
    if (addition.row < 0)
      mail[owners[~addition.row]].emplace_back(addition).row = others.keys()[~addition.row];
  }
  mail = map.comm().exchange(std::move(mail));

  auto by_row = group_by<Addition>(map.owned(), [&](const auto& emit) {
    for (const Addition& addition : additions) {
      if (addition.row >= 0) emit(static_cast<Local>(addition.row) / size, addition);
    }
    for (const auto& [from, list] : mail) {
      for (Addition addition : list) {
        addition.row = local_entry(map, addition.row);
        emit(addition.row / size, addition);
      }
    }
  });
  for (Local i = 0; i < map.owned(); ++i) {
    std::ranges::sort(by_row[i], {}, [size](const Addition& a) {
      return std::pair(size == 1 ? a.column : a.column / size, a.order);
    });
  }
  return std::move(by_row.items);
}

}  // namespace

void DraftMatrix::add(std::vector<Addition> additions) {
  const int size = map.block_size();
  const Buffer<Addition> mine = delivered(map, std::move(additions));
  const auto block_of = [size](Index entry) { return size == 1 ? entry : entry / size; };
  std::vector<Index> columns;
  for (Index last = -1; const Addition& addition : mine) {
    const Index column = block_of(addition.column);
    if (std::exchange(last, column) != column && map.local(column) < 0) columns.push_back(column);
  }
  const IndexMap wider = Layout::ghosted(map, std::move(columns));

  const BlockCsr& old = *pattern;
  Buffer<Local> old_columns(old.columns.begin(), old.columns.begin() + old.starts.back());
  renumber(old_columns, map, wider);

  // The old row and its additions both ascend by global column, so one pass merges them.
  auto merged = std::make_shared<BlockCsr>();
  merged->height = merged->width = size;
  Buffer<double> sums;
  merged->columns.reserve(old_columns.size() + mine.size());
  sums.reserve(merged->columns.capacity() * old.area());
  const std::span<const Index> indices = wider.indices();
  const Index area = old.area();
  auto next = mine.begin();
  for (Local i = 0; i < old.rows(); ++i) {
    const auto has_more = [&] { return next != mine.end() && block_of(next->row) == i; };
    Index k = old.starts[i];
    while (has_more()) {
      const Index column = block_of(next->column);
      const bool is_old = k < old.starts[i + 1] && indices[old_columns[k]] <= column;
      const Local j = is_old ? old_columns[k] : wider.local(column);
      merged->columns.push_back(j);
      for (int e = 0; e < area; ++e) sums.push_back(is_old ? values[k * area + e] : 0);
      for (; has_more() && block_of(next->column) == indices[j]; ++next)
        (sums.end() -
         area)[(next->row - Index{i} * size) * size + next->column - indices[j] * size] +=
            next->value;
      k += is_old ? 1 : 0;
    }
    const Index end = old.starts[i + 1];
    merged->columns.insert(merged->columns.end(), old_columns.begin() + k,
                           old_columns.begin() + end);
    sums.insert(sums.end(), values.begin() + k * area, values.begin() + end * area);
    merged->end_row();
  }
  *this = {wider, std::move(merged), std::move(sums)};
}

}  // namespace milpa::detail
