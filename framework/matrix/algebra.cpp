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

// Clears in the sum what either part has cleared, and keeps the columns of all three.
std::shared_ptr<const Elimination> eliminate_in_sum(const Matrix& a, double factor, const Matrix& b, BlockCsr& sum) {
  std::vector<std::pair<const Elimination*, double>> parts;
  for (const auto& [matrix, weight] : {std::pair(&a, 1.0), std::pair(&b, factor)}) {
    if (const auto& part = MatrixData::of(*matrix).elimination) parts.emplace_back(part.get(), weight);
  }
  if (parts.empty()) return nullptr;

  std::vector<char> fixed(stored_size(a.map()), 0);
  for (const auto& [part, weight] : parts) {
    for (const Elimination::Entry& entry : part->diagonal) fixed[entry.row] = 1;
  }
  Layout::of(a.map()).entry_halo->update(fixed.data());
  auto result = std::make_shared<Elimination>(eliminate(sum, fixed, sum.values));
  for (const auto& [part, weight] : parts) {
    for (const auto& [row, column, value] : part->cleared) {
      if (fixed[row] == 0) result->cleared.push_back({row, column, weight * value});
    }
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
    MatrixData::of(result).elimination = std::move(elimination);
  }
  return result;
}

Matrix matrix_sum(const Matrix& a, double factor, const Matrix& b) {
  require_same_layout(a.map(), b.map(), "the two matrices");
  BlockCsr rows;
  a.map().comm().together([&] { rows = merged_rows(a.map(), local_rows(a), factor, local_rows(b)); });
  auto elimination = eliminate_in_sum(a, factor, b, rows);
  Matrix sum = MatrixData::make(a.map(), rows, rows.values.data());
  MatrixData& data = MatrixData::of(sum);
  data.elimination = std::move(elimination);
  for (const Matrix* part : {&a, &b}) {
    const MatrixData& known = MatrixData::of(*part);
    if (data.near_null_space.empty()) data.near_null_space = known.near_null_space;
    if (!data.kinds) data.kinds = known.kinds;
    if (!data.from_vertices) data.from_vertices = known.from_vertices;
    inherit_null_space(*part, sum);
  }
  return sum;
}

}  // namespace milpa::detail
