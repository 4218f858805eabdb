// Step 5 of the transform: rows in their final order, each sorted by global column.
#include <cmath>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// For each provisional local index, its place among this rank's indices in ascending global order.
std::vector<Local> global_ranking(const IndexMap& map, std::span<const Local> position) {
  const std::vector<Local> of_final = inverse(ascending_order(map.indices()));
  std::vector<Local> ranking(position.size());
  for (Local i = 0; i < count(position); ++i) ranking[i] = of_final[position[i]];
  return ranking;
}

// Where each row's values start, after checking their number.
std::vector<Index> value_starts(const IndexMap& map, const LocalPattern& pattern,
                                std::span<const Local> position, Index given) {
  const auto size = [&](Local i) {
    return Index{map.offset(position[i] + 1) - map.offset(position[i])};
  };
  std::vector<Index> starts(map.owned() + 1, 0);
  for (Local i = 0; i < map.owned(); ++i) {
    Index width = (pattern.starts[i + 1] - pattern.starts[i]) * map.block_size();
    if (map.block_size() == 0) {
      for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k)
        width += size(pattern.columns[k]);
    }
    starts[i + 1] = starts[i] + size(i) * width;
  }
  if (starts.back() != given)
    fail("the rows have {} values, but their blocks need {}", given, starts.back());
  return starts;
}

struct Entry {
  Local rank, column;
  const double* block;
};

// Appends scalar rows [first, first + height) of each block, where the blocks of one column add up.
void append(BlockCsr& out, std::span<const Entry> entries, std::span<const Local> offsets,
            int first, int height) {
  for (std::size_t k = 0; k < entries.size(); ++k) {
    const Local column = entries[k].column;
    const int width = offsets.empty() ? out.width : offsets[column + 1] - offsets[column];
    const double* values = entries[k].block + Index{first} * width;
    if (k > 0 && column == entries[k - 1].column) {
      std::transform(values, values + Index{height} * width,
                     out.values.end() - Index{height} * width,
                     out.values.end() - Index{height} * width, std::plus());
      continue;
    }
    for (int e = 0; e < height * width; ++e) out.values.push_back(values[e]);
    if (offsets.empty()) out.columns.push_back(column);
    for (int c = 0; !offsets.empty() && c < width; ++c) out.columns.push_back(offsets[column] + c);
  }
  out.end_row();
}

}  // namespace

BlockCsr reordered_rows(const IndexMap& map, const LocalPattern& pattern,
                        std::span<const Local> position, std::span<const double> values) {
  const std::vector<Local> ranking = global_ranking(map, position);
  const std::vector<Index> starts = value_starts(map, pattern, position, std::ssize(values));
  const std::span<const Local> offsets = Layout::of(map).offsets;
  const auto size = [&, b = map.block_size()](Local i) {
    return b > 0 ? b : offsets[i + 1] - offsets[i];
  };
  BlockCsr out;
  out.height = out.width = std::max(map.block_size(), 1);
  out.values.reserve(values.size());
  out.columns.reserve(values.size() / out.area());
  std::vector<Entry> entries;
  for (const Local i : inverse(position.first(map.owned()))) {
    const int height = size(position[i]);
    const double* block = values.data() + starts[i];
    entries.clear();
    for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      const Local column = position[pattern.columns[k]];
      const double* end = block + Index{height} * size(column);
      if (!std::all_of(block, end, [](double value) { return std::isfinite(value); })) {
        fail("the entry in row {}, column {} is not finite", pattern.update[i],
             map.indices()[column]);
      }
      entries.push_back({ranking[pattern.columns[k]], column, std::exchange(block, end)});
    }
    std::ranges::sort(entries, {},
                      [](const Entry& entry) { return std::pair(entry.rank, entry.block); });
    for (int r = 0; r < height; r += out.height) append(out, entries, offsets, r, out.height);
  }
  return out;
}

}  // namespace milpa::detail
