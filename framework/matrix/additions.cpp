#include <milpa/framework/layout/gather.hpp>
#include <milpa/framework/matrix/additions.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// Collective. This rank's additions, by local block row and then by block column.
std::vector<Addition> delivered(const IndexMap& map, std::vector<Addition> additions) {
  const int size = map.block_size();
  IndexTable rows;
  for (const Addition& addition : additions) rows.insert(addition.row);
  const std::vector<int> owners = owners_of_entries(map, rows.keys());
  Mail<Addition> mail;
  std::erase_if(additions, [&](const Addition& addition) {
    const int owner = owners[rows.find(addition.row)];
    if (owner != map.comm().rank()) mail[owner].push_back(addition);
    return owner != map.comm().rank();
  });

  std::vector<Addition> mine = std::move(additions);
  for (const auto& [from, list] : map.comm().exchange(std::move(mail)))
    mine.insert(mine.end(), list.begin(), list.end());
  for (Addition& addition : mine)
    addition.row = Index{map.local(addition.row / size)} * size + addition.row % size;
  std::ranges::sort(mine, {}, [size](const Addition& a) {
    return std::tuple(a.row / size, a.column / size, a.order);
  });
  return mine;
}

}  // namespace

void DraftMatrix::add(std::vector<Addition> additions) {
  const int size = map.block_size();
  const std::vector<Addition> mine = delivered(map, std::move(additions));
  std::vector<Index> columns;
  for (const Addition& addition : mine) {
    if (map.local(addition.column / size) < 0) columns.push_back(addition.column / size);
  }
  const IndexMap wider = Layout::ghosted(map, std::move(columns));

  const BlockCsr& old = *pattern;
  Buffer<Local> old_columns(old.columns.begin(), old.columns.begin() + old.starts.back());
  renumber(old_columns, map, wider);

  // The old row and its additions both ascend by global column, so one pass merges them.
  auto merged = std::make_shared<BlockCsr>();
  merged->height = merged->width = size;
  Buffer<double> sums;
  sums.reserve(values.size());
  auto next = mine.begin();
  for (Local i = 0; i < old.rows(); ++i) {
    const auto has_more = [&] { return next != mine.end() && next->row / size == i; };
    for (Index k = old.starts[i]; k < old.starts[i + 1] || has_more();) {
      const bool is_old = k < old.starts[i + 1] &&
                          (!has_more() || wider.indices()[old_columns[k]] <= next->column / size);
      const Local j = is_old ? old_columns[k] : wider.local(next->column / size);
      merged->columns.push_back(j);
      for (int e = 0; e < old.area(); ++e) sums.push_back(is_old ? values[k * old.area() + e] : 0);
      for (; has_more() && next->column / size == wider.indices()[j]; ++next)
        (sums.end() - old.area())[next->row % size * size + next->column % size] += next->value;
      k += is_old ? 1 : 0;
    }
    merged->end_row();
  }
  *this = {wider, std::move(merged), std::move(sums)};
}

}  // namespace milpa::detail
