// The pattern of a space's matrices: two indices are coupled when they share a cell.
#include <limits>

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/kernels/simd.hpp>

namespace milpa::detail {
namespace {

constexpr Local spare_columns = 16;

// Appends the columns in the order of their ranks. Counting the smaller ones is quadratic, but has no branches, and the
// rows of a mesh are short.
void append_sorted(std::span<const Local> columns, std::span<const Local> ranking, Local* ranks, BlockCsr& pattern) {
  const Local n = count(columns);
  const Local padded = (n + 15) / 16 * 16;
  for (Local k = 0; k < padded; ++k) ranks[k] = k < n ? ranking[columns[k]] : std::numeric_limits<Local>::max();
  pattern.columns.resize(pattern.columns.size() + n);
  with_simd([=, sorted = pattern.columns.data() + pattern.starts.back()]() MILPA_INLINE {
    for (Local k = 0; k < n; ++k) {
      Local smaller = 0;
      for (Local j = 0; j < padded; ++j) smaller += static_cast<Local>(ranks[j] < ranks[k]);
      sorted[smaller] = columns[k];
    }
  });
}

BlockCsr find_couplings(const SpaceData& space) {
  const MeshPart& mesh = space.part();
  const Local owned = space.map().owned();
  std::vector<Local> firsts{0};  // of each block, among all cells
  for (const CellBlock& block : mesh.cells) firsts.push_back(firsts.back() + block.size());
  const auto cells_at = group_by<Local>(owned, [&](const auto& emit) {
    for (int b = 0; b < count(mesh.cells); ++b) {
      for (Local cell = firsts[b]; cell < firsts[b + 1]; ++cell) {
        for (const Local i : space.dofs.of(b, cell - firsts[b])) {
          if (i < owned) emit(i, cell);
        }
      }
    }
  });

  const std::vector<Local> ranking = inverse(ascending_order(space.map().indices()));
  Buffer<Local> last_row(ranking.size(), -1);
  Buffer<Local> row(ranking.size() + 1);
  Buffer<Local> ranks(ranking.size() + spare_columns);
  BlockCsr pattern;
  pattern.height = pattern.width = space.map().block_size();
  pattern.starts.reserve(owned + 1);
  for (Local i = 0, b = 0; i < owned; ++i) {
    Local length = 0;
    for (const Local cell : cells_at[i]) {
      if (cell < firsts[b] || cell >= firsts[b + 1])
        b = static_cast<int>(std::ranges::upper_bound(firsts, cell) - firsts.begin()) - 1;
      for (const Local j : space.dofs.of(b, cell - firsts[b])) {
        row[length] = j;
        length += static_cast<Local>(last_row[j] != i);
        last_row[j] = i;
      }
    }
    if (i == owned / 16) pattern.columns.reserve(pattern.columns.size() * 20);
    append_sorted(std::span(row).first(length), ranking, ranks.data(), pattern);
    pattern.end_row();
  }
  pattern.columns.resize(pattern.columns.size() + spare_columns, -1);
  return pattern;
}

}  // namespace

const BlockCsr& SpaceData::pattern() const { return pattern_ ? *pattern_ : pattern_.emplace(find_couplings(*this)); }

}  // namespace milpa::detail
