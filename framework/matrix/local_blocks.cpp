// The blocks are the connected parts of the matrix's graph, found by joining sets (Tarjan, J. ACM
// 22, 1975).
#include <array>
#include <cstring>
#include <map>
#include <numeric>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/kernels/lanes.hpp>
#include <milpa/framework/matrix/local_blocks.hpp>

namespace milpa::detail {
namespace {

// A little above a vector field of order 6 on a hexahedron.
constexpr Local largest_local_block = 1100;
// Equal blocks, as of a cell's components, share one inverse if they come this close together.
constexpr std::size_t remembered_blocks = 64;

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
  std::map<std::vector<double>, Index> known;
  std::vector<double> transposed;
  for (Local block = 0; block < size(); ++block) {
    const std::span<const Local> own = entries(block);
    const int m = count(own);
    transposed.assign(Index{m} * m, 0.0);
    for (int r = 0; r < m; ++r) place[own[r]] = r;
    for (int r = 0; r < m; ++r) {
      for (Index k = rows.starts[own[r]]; k < rows.starts[own[r] + 1]; ++k) {
        if (const Local j = rows.columns[k]; j < map.size() && place[j] >= 0)
          transposed[Index{place[j]} * m + r] = rows.values[k];
      }
    }
    for (const Local i : own) place[i] = -1;

    if (known.size() > remembered_blocks) known.clear();
    const auto [found, is_new] = known.try_emplace(transposed, std::ssize(inverses_));
    inverse_starts_.push_back(found->second);
    if (!is_new) continue;
    singular = !invert(transposed.data(), m) || singular;
    inverses_.insert(inverses_.end(), transposed.begin(), transposed.end());
  }
  is_singular_ = map.comm().any(singular);
}

void LocalBlocks::solve(const DistributedVector& r, DistributedVector& z) const {
  with_simd([&, in = r.data(), out = z.data()]() MILPA_INLINE {
    std::array<double, largest_local_block> given;
    for (Local block = 0; block < size(); ++block) {
      const std::span<const Local> own = entries(block);
      const int m = count(own);
      for (int j = 0; j < m; ++j) given[j] = in[own[j]];
      for_blocks<16>(m, [&](int first, auto height) MILPA_INLINE {
        constexpr int width = std::min(decltype(height)::value, 4);
        constexpr int registers = decltype(height)::value / width;
        typename RegisterOf<width>::Type sums[registers] = {};
        const double* column = inverse(block) + first;
        for (int j = 0; j < m; ++j, column += m) {
#pragma GCC unroll 4
          for (Index i = 0; i < registers; ++i) {
            typename RegisterOf<width>::Type entries;
            std::memcpy(&entries, column + i * width, sizeof entries);
            sums[i] += entries * given[j];
          }
        }
#pragma GCC unroll 16
        for (int i = 0; i < registers * width; ++i)
          out[own[first + i]] = sums[i / width][i % width];
      });
    }
  });
}

}  // namespace milpa::detail
