// The blocks are the connected parts of the matrix's graph, found by joining sets (Tarjan, J. ACM
// 22, 1975).
#include <array>
#include <numeric>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/matrix/local_blocks.hpp>

namespace milpa::detail {
namespace {

// A little above a vector field of order 6 on a hexahedron.
constexpr Local largest_local_block = 1100;

}  // namespace

std::optional<LocalBlocks> LocalBlocks::of(const BlockCsr& rows, const DistributedVector& chosen) {
  const IndexMap& map = chosen.map();
  const Local n = chosen.size();
  chosen.update_externals();
  std::vector<Local> leader(n);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](Local i) {
    while (leader[i] != i) i = leader[i] = leader[leader[i]];
    return i;
  };
  bool fits = true;
  for (Local i = 0; i < n; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1] && chosen[i] != 0; ++k) {
      const Local j = rows.columns[k];
      if (rows.values[k] == 0 || chosen[j] == 0) continue;
      fits = fits && j < n;
      if (j < n) leader[find(j)] = find(i);
    }
  }

  auto members = group_by<Local>(n, [&](const auto& emit) {
    for (Local i = 0; i < n; ++i) {
      if (chosen[i] != 0) emit(find(i), i);
    }
  });
  LocalBlocks blocks;
  for (Local i = 0; i < n; ++i) {
    if (members[i].empty()) continue;
    fits = fits && count(members[i]) <= largest_local_block;
    std::ranges::sort(members[i], {}, [&](Local e) { return map.global_entry(e); });
    blocks.entries_.insert(blocks.entries_.end(), members[i].begin(), members[i].end());
    blocks.starts_.push_back(count(blocks.entries_));
  }
  if (map.comm().any(!fits)) return std::nullopt;
  blocks.invert_blocks(rows, map);
  return blocks;
}

void LocalBlocks::invert_blocks(const BlockCsr& rows, const IndexMap& map) {
  std::vector<int> place(map.size(), -1);
  bool singular = false;
  for (Local block = 0; block < size(); ++block) {
    const std::span<const Local> own = entries(block);
    const int m = count(own);
    inverse_starts_.push_back(std::ssize(inverses_));
    inverses_.resize(inverses_.size() + Index{m} * m, 0.0);
    double* transposed = &inverses_[inverse_starts_.back()];
    for (int r = 0; r < m; ++r) place[own[r]] = r;
    for (int r = 0; r < m; ++r) {
      for (Index k = rows.starts[own[r]]; k < rows.starts[own[r] + 1]; ++k) {
        if (const Local j = rows.columns[k]; j < map.size() && place[j] >= 0)
          transposed[place[j] * m + r] = rows.values[k];
      }
    }
    for (const Local i : own) place[i] = -1;
    singular = !invert(transposed, m) || singular;
  }
  is_singular_ = map.comm().any(singular);
}

void LocalBlocks::solve(const DistributedVector& r, DistributedVector& z) const {
  with_simd([&]() MILPA_INLINE {
    std::array<double, largest_local_block> sums;
    for (Local block = 0; block < size(); ++block) {
      const std::span<const Local> own = entries(block);
      const int m = count(own);
      const double* column = inverse(block);
      const double first = r[own[0]];
      for (int i = 0; i < m; ++i) sums[i] = column[i] * first;
      for (int j = 1; j < m; ++j) {
        column += m;
        const double value = r[own[j]];
        for (int i = 0; i < m; ++i) sums[i] += column[i] * value;
      }
      for (int i = 0; i < m; ++i) z[own[i]] = sums[i];
    }
  });
}

}  // namespace milpa::detail
