#include <algorithm>

#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

BlockCsr expanded(BlockCsr a) {
  if (a.area() == 1) return a;
  BlockCsr scalar;
  scalar.columns.reserve(a.values.size());
  scalar.values.reserve(a.values.size());
  for (Local i = 0; i < a.rows(); ++i) {
    for (int r = 0; r < a.height; ++r) {
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        for (int c = 0; c < a.width; ++c)
          scalar.push(a.columns[k] * a.width + c, a.block(k)[r * a.width + c]);
      }
      scalar.end_row();
    }
  }
  return scalar;
}

BlockCsr transposed(const BlockCsr& a, Local columns, std::span<const Local> order) {
  BlockCsr t;
  t.height = a.width;
  t.width = a.height;
  // A counting sort. The starts stand one place late, so that filling the rows moves them to where
  // they belong.
  t.starts.assign(columns + 2, 0);
  for (const Local j : a.columns) ++t.starts[j + 2];
  for (Local j = 0; j < columns; ++j) t.starts[j + 2] += t.starts[j + 1];

  t.columns.resize(a.columns.size());
  t.values.resize(a.values.size());
  with_shape(a.height, a.width, [&](auto height, auto width) {
    for (Local turn = 0; turn < a.rows(); ++turn) {
      const Local i = order.empty() ? turn : order[turn];
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        const Index place = t.starts[a.columns[k] + 1]++;
        t.columns[place] = i;
        const double* from = a.values.data() + k * height * width;
        double* to = t.values.data() + place * height * width;
        for (int r = 0; r < height; ++r) {
          for (int c = 0; c < width; ++c) to[c * height + r] = from[r * width + c];
        }
      }
    }
  });
  t.starts.pop_back();
  return t;
}

void sort_rows(BlockCsr& a) {
  std::vector<std::pair<Local, double>> entries;
  for (Local i = 0; i < a.rows(); ++i) {
    if (std::ranges::is_sorted(a.row(i))) continue;
    entries.clear();
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
      entries.emplace_back(a.columns[k], a.values[k]);
    std::ranges::sort(entries, {}, &std::pair<Local, double>::first);
    Index k = a.starts[i];
    for (const auto& [column, value] : entries) {
      a.columns[k] = column;
      a.values[k++] = value;
    }
  }
}

BlockCsr sorted_by_index(const BlockCsr& a, Local n, std::span<const Index> indices) {
  BlockCsr rows;
  rows.height = a.height;
  rows.width = a.width;
  std::vector<Index> order;
  for (Local i = 0; i < n; ++i) {
    order.clear();
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) order.push_back(k);
    std::ranges::sort(order, {}, [&](Index k) { return indices[a.columns[k]]; });
    for (const Index k : order) {
      rows.columns.push_back(a.columns[k]);
      rows.values.insert(rows.values.end(), a.block(k), a.block(k + 1));
    }
    rows.end_row();
  }
  return rows;
}

}  // namespace milpa::detail
