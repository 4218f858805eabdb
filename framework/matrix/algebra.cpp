// Sums and multiples of matrices.
#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// A + factor B. The rows of both are in ascending order of global column.
BlockCsr merged_rows(const IndexMap& map, const BlockCsr& a, double factor, const BlockCsr& b) {
  const auto key = [&](const BlockCsr& rows, Local i, Index k) {
    if (k == rows.starts[i + 1]) return std::numeric_limits<Index>::max();
    return map.block_size() > 0 ? map.indices()[rows.columns[k]]
                                : map.global_entry(rows.columns[k]);
  };
  BlockCsr sum;
  sum.height = sum.width = a.height;
  sum.columns.reserve(a.columns.size());
  sum.values.reserve(a.values.size());
  for (Local i = 0; i < a.rows(); ++i) {
    for (Index k = a.starts[i], m = b.starts[i]; k < a.starts[i + 1] || m < b.starts[i + 1];) {
      const bool in_a = key(a, i, k) <= key(b, i, m);
      const bool in_b = key(b, i, m) <= key(a, i, k);
      sum.columns.push_back(in_a ? a.columns[k] : b.columns[m]);
      for (int e = 0; e < a.area(); ++e)
        sum.values.push_back((in_a ? a.block(k)[e] : 0) + (in_b ? factor * b.block(m)[e] : 0));
      k += in_a ? 1 : 0;
      m += in_b ? 1 : 0;
    }
    sum.end_row();
  }
  return sum;
}

BlockCsr rows_on(const IndexMap& map, const Matrix& a) {
  BlockCsr rows = local_rows(a);
  renumber(rows.columns, a.map(), map);
  return rows;
}

// The first matrix's, and where it has none, the second's.
Offers joined_offers(const Offers& a, const Offers& b) {
  const auto has_modes = [](const Offers& offers) {
    return std::ranges::any_of(offers.fields,
                               [](const auto& f) { return !f.near_null_space.empty(); });
  };
  return {.fields = a.fields.empty() || (has_modes(b) && !has_modes(a)) ? b.fields : a.fields,
          .near_null_space = a.near_null_space.empty() ? b.near_null_space : a.near_null_space,
          .coarse_spaces = a.coarse_spaces.empty() ? b.coarse_spaces : a.coarse_spaces};
}

void inherit_null_space(const Matrix& part, Matrix& sum) {
  if (!sum.null_space().empty()) return;
  const FreeMotions& known = MatrixData::of(part).free_motions;
  FreeMotions free{{}, known.body_of};
  std::vector<DistributedVector> null;
  for (std::size_t k = 0; k < part.null_space().size(); ++k) {
    if (!annihilates(sum, {&part.null_space()[k], 1})) continue;
    null.push_back(part.null_space()[k]);
    if (k < known.motions.size()) free.motions.push_back(known.motions[k]);
  }
  sum.set_null_space(std::move(null));
  MatrixData::of(sum).free_motions = std::move(free);
}

}  // namespace

Matrix scaled_matrix(double factor, const Matrix& a) {
  if (!std::isfinite(factor)) fail("a matrix is multiplied by {}", factor);
  Matrix result = a;
  BlockCsr rows = local_rows(a);
  for (double& value : rows.values) value *= factor;
  MatrixData::refill(result, rows, rows.values.data());
  if (const auto& old = MatrixData::of(a).elimination)
    MatrixData::of(result).elimination = old->scaled(factor);
  return result;
}

Matrix matrix_sum(const Matrix& a, double factor, const Matrix& b) {
  require_same_layout(a.map(), b.map(), "the two matrices");
  const auto externals = b.map().indices().subspan(b.map().owned());
  const IndexMap map = have_same_externals(a.map(), b.map())
                           ? a.map()
                           : Layout::ghosted(a.map(), {externals.begin(), externals.end()});
  BlockCsr rows;
  map.comm().together([&] { rows = merged_rows(map, rows_on(map, a), factor, rows_on(map, b)); });
  Buffer<double> values = std::move(rows.values);
  DraftMatrix draft{map, std::make_shared<const BlockCsr>(std::move(rows)), std::move(values)};
  auto elimination =
      eliminate_in_sum(MatrixData::of(a).elimination, factor, MatrixData::of(b).elimination, draft);
  Matrix sum = MatrixData::make(draft.map, *draft.pattern, draft.values.data());
  MatrixData::of(sum).elimination = std::move(elimination);
  sum.set_offers(joined_offers(a.offers(), b.offers()));
  for (const Matrix* part : {&a, &b}) inherit_null_space(*part, sum);
  return sum;
}

}  // namespace milpa::detail
