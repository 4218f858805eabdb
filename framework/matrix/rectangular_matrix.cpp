#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/rectangular_data.hpp>

namespace milpa {

using detail::count;
using detail::fail;

RectangularMatrix::RectangularMatrix(IndexMap row_map, const IndexMap& column_map,
                                     const GlobalRows& rows) {
  const int height = row_map.block_size();
  const int width = column_map.block_size();
  if (height == 0 || width == 0)
    fail("a rectangular matrix needs layouts whose blocks have one size");
  detail::IndexTable blocks;
  row_map.comm().together([&] {
    if (rows.block_size != 1 || rows.columns.size() != rows.values.size() ||
        rows.starts.size() != rows.indices.size() + 1 ||
        rows.starts.back() != std::ssize(rows.columns) || rows.starts.front() != 0 ||
        !std::ranges::is_sorted(rows.starts))
      fail(
          "a rectangular matrix takes scalar rows, with ascending starts and one value for each "
          "column");
    for (const Index column : rows.columns) blocks.insert(column < 0 ? column : column / width);
  });
  const IndexMap wide =
      detail::Layout::ghosted(column_map, {blocks.keys().begin(), blocks.keys().end()});
  data_ = std::make_shared<detail::RectangularData>(
      detail::RectangularData{std::move(row_map), column_map, DistributedVector(wide)});

  const IndexMap& map = data_->row_map;
  map.comm().together([&] {
    const auto given = detail::group_by<Local>(map.size(), [&](const auto& emit) {
      for (Local k = 0; k < count(rows.indices); ++k) {
        const Local i = rows.indices[k] < 0 ? -1 : map.local(rows.indices[k] / height);
        if (i < 0 || i >= map.owned())
          fail("row {} is given on a rank that does not own it", rows.indices[k]);
        emit(Index{i} * height + rows.indices[k] % height, k);
      }
    });
    data_->rows.columns.reserve(rows.columns.size());
    data_->rows.values.reserve(rows.columns.size());
    for (Local i = 0; i < map.size(); ++i) {
      for (const Local row : given[i]) {
        for (Index k = rows.starts[row]; k < rows.starts[row + 1]; ++k)
          data_->rows.push(wide.local(rows.columns[k] / width) * width +
                               static_cast<Local>(rows.columns[k] % width),
                           rows.values[k]);
      }
      data_->rows.end_row();
    }
  });
}

const IndexMap& RectangularMatrix::row_map() const { return data_->row_map; }
const IndexMap& RectangularMatrix::column_map() const { return data_->column_map; }

void RectangularMatrix::apply(const DistributedVector& x, DistributedVector& y) const {
  detail::require_same_layout(column_map(), x.map(), "the matrix's columns and x");
  detail::require_same_layout(row_map(), y.map(), "the matrix's rows and y");
  if (!data_->sliced) data_->sliced.emplace(detail::RectangularData::of(*this).rows, x.size());
  data_->wide = x;
  data_->sliced->multiply_into(&*detail::Layout::of(data_->wide.map()).entry_halo,
                               data_->wide.data(), y.data());
}

void RectangularMatrix::apply_transposed(const DistributedVector& x, DistributedVector& y) const {
  detail::require_same_layout(row_map(), x.map(), "the matrix's rows and x");
  detail::require_same_layout(column_map(), y.map(), "the matrix's columns and y");
  DistributedVector& sums = data_->wide;
  sums.fill(0);
  const detail::BlockCsr& a = detail::RectangularData::of(*this).rows;
  for (Local i = 0; i < a.rows(); ++i) {
    const double factor = x[i];
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
      sums[a.columns[k]] += a.values[k] * factor;
  }
  detail::Layout::of(sums.map()).entry_halo->add_to_owners(sums.data());
  std::copy_n(sums.data(), y.size(), y.data());
}

GlobalRows RectangularMatrix::rows() const {
  const detail::BlockCsr& a = detail::RectangularData::of(*this).rows;
  GlobalRows rows;
  for (Local i = 0; i < a.rows(); ++i) {
    rows.add_row(row_map().global_entry(i));
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
      rows.add(data_->wide.map().global_entry(a.columns[k]), a.values[k]);
  }
  return rows;
}

}  // namespace milpa
