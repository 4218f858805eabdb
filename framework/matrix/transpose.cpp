// The transpose of a matrix. A rank transposes its own rows, which gives it a part of the row of
// each of its columns. It sends those of its external columns to their owners.
#include <milpa/framework/matrix/additions.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

std::vector<Addition> external_entries(const BlockCsr& transposed, const IndexMap& map) {
  const int size = transposed.height;
  std::vector<Addition> entries;
  for (Local i = map.owned(); i < transposed.rows(); ++i) {
    for (Index k = transposed.starts[i]; k < transposed.starts[i + 1]; ++k) {
      for (int e = 0; e < size * size; ++e) {
        const Index row = map.indices()[i] * size + e / size;
        const Index column = map.indices()[transposed.columns[k]] * size + e % size;
        entries.push_back({row, column, {}, transposed.block(k)[e]});
      }
    }
  }
  return entries;
}

}  // namespace

Matrix transposed_matrix(const Matrix& a) {
  const IndexMap& map = a.map();
  const BlockCsr local = transposed(local_rows(a), map.owned() + map.external());
  auto rows = std::make_shared<BlockCsr>(sorted_by_index(local, map.owned(), map.indices()));
  DraftMatrix draft{map, rows, std::move(rows->values)};
  draft.add(external_entries(local, map));

  Matrix result = MatrixData::make(draft.map, *draft.pattern, draft.values.data());
  result.set_offers(a.offers());
  result.set_null_space(a.null_space());
  return result;
}

void apply_transposed(const Matrix& a, const DistributedVector& x, DistributedVector& y) {
  require_same_layout(a.map(), x.map(), "the matrix and x");
  require_same_layout(a.map(), y.map(), "the matrix and y");
  std::shared_ptr<const BlockCsr>& kept = MatrixData::of(a).rows_for_transpose;
  if (!kept) kept = std::make_shared<const BlockCsr>(scalar_rows(a));

  const BlockCsr& rows = *kept;
  DistributedVector sums(a.map());
  for (Local i = 0; i < rows.rows(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      sums[rows.columns[k]] += rows.values[k] * x[i];
  }
  Layout::of(a.map()).entry_halo->add_to_owners(sums.data());
  y = sums;
}

}  // namespace milpa::detail
