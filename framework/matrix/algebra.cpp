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
    return map.block_size() > 0 ? map.indices()[rows.columns[k]] : map.global_entry(rows.columns[k]);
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

void add_tied_columns(const Elimination& part, double weight, Ties::Columns& sum) {
  for (const auto& [row, tie, value] : part.tied_columns.entries) sum.entries.push_back({row, tie, weight * value});
  sum.scales.resize(part.tied_columns.scales.size(), 0.0);
  for (std::size_t t = 0; t < sum.scales.size(); ++t) sum.scales[t] += weight * part.tied_columns.scales[t];
}

std::shared_ptr<const Ties> shared_ties(const Matrix& a, const Matrix& b) {
  const auto ties_of = [](const Matrix& m) {
    return MatrixData::of(m).elimination ? MatrixData::of(m).elimination->ties : nullptr;
  };
  if (!ties_of(a) && !ties_of(b)) return nullptr;
  if (!ties_of(a) || !ties_of(b) || !ties_of(a)->has_weights_of(*ties_of(b)))
    fail("two matrices of a sum must have been assembled with the same linear constraints");
  return ties_of(a);
}

// Clears in the sum what either part has cleared, and keeps the columns of all three.
std::shared_ptr<const Elimination> eliminate_in_sum(const Matrix& a, double factor, const Matrix& b,
                                                    const IndexMap& map, BlockCsr& sum) {
  std::vector<std::pair<const Matrix*, double>> parts{{&a, 1.0}, {&b, factor}};
  std::erase_if(parts, [](const auto& part) { return !MatrixData::of(*part.first).elimination; });
  if (parts.empty()) return nullptr;

  std::vector<char> fixed(stored_size(map), 0);
  for (const auto& [matrix, weight] : parts) {
    for (const Elimination::Entry& entry : MatrixData::of(*matrix).elimination->diagonal) fixed[entry.row] = 1;
  }
  Layout::of(map).entry_halo->update(fixed.data());
  auto result = std::make_shared<Elimination>(eliminate(sum, fixed, sum.values));
  result->ties = shared_ties(a, b);
  const int size = sum.height;
  for (const auto& [matrix, weight] : parts) {
    const Elimination& part = *MatrixData::of(*matrix).elimination;
    for (const auto& [row, column, value] : part.cleared) {
      Local block = column / size;
      renumber({&block, 1}, matrix->map(), map);
      if (fixed[row] == 0) result->cleared.push_back({row, block * size + column % size, weight * value});
    }
    add_tied_columns(part, weight, result->tied_columns);
  }
  return result;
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
  if (const auto& old = MatrixData::of(a).elimination) {
    auto elimination = std::make_shared<Elimination>(*old);
    for (auto* entries : {&elimination->diagonal, &elimination->cleared}) {
      for (Elimination::Entry& entry : *entries) entry.value *= factor;
    }
    add_tied_columns(*old, factor, elimination->tied_columns = {});
    MatrixData::of(result).elimination = std::move(elimination);
  }
  return result;
}

Matrix matrix_sum(const Matrix& a, double factor, const Matrix& b) {
  require_same_layout(a.map(), b.map(), "the two matrices");
  const auto externals = b.map().indices().subspan(b.map().owned());
  const IndexMap map =
      have_same_externals(a.map(), b.map()) ? a.map() : Layout::widened(a.map(), {externals.begin(), externals.end()});
  BlockCsr rows;
  map.comm().together([&] { rows = merged_rows(map, rows_on(map, a), factor, rows_on(map, b)); });
  auto elimination = eliminate_in_sum(a, factor, b, map, rows);
  Matrix sum = MatrixData::make(map, rows, rows.values.data());
  MatrixData& data = MatrixData::of(sum);
  data.elimination = std::move(elimination);
  for (const Matrix* part : {&a, &b}) {
    const MatrixData& known = MatrixData::of(*part);
    if (data.near_null_space.empty()) data.near_null_space = known.near_null_space;
    if (!data.kinds && known.kinds) data.kinds.emplace(map) = *known.kinds;
    if (!data.from_vertices) data.from_vertices = renumbered(known.from_vertices, part->map(), map);
    if (!data.auxiliary) data.auxiliary = known.auxiliary;
    inherit_null_space(*part, sum);
  }
  return sum;
}

}  // namespace milpa::detail
