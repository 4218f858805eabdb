// The pattern of a space's matrices: two indices are coupled when they share a cell, or under an
// interior term, when their cells share a facet.
// With E the incidence of cells and indices, it is that of E^T E. Each row merges the indices of
// its cells, and `last_row` tells which it has already (Gustavson, ACM Trans. Math. Softw. 4,
// 1978).
#include <limits>

#include <milpa/assembly/spaces/dof_map.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/kernels/simd.hpp>

namespace milpa::detail {
namespace {

// MatrixSink compares so many at once, also at the end of the last row.
constexpr Local spare_columns = 16;
constexpr Local long_row = 256;  // beyond it, quadratic work would cost too much

// Appends the columns in the order of their ranks. Counting the smaller ones is quadratic, but has
// no branches, and the rows of a mesh are mostly short.
void append_sorted(std::span<const Local> columns, std::span<const Local> ranking, Local* ranks,
                   BlockCsr& pattern) {
  const Local n = count(columns);
  if (n > long_row) {
    const auto first =
        pattern.columns.insert(pattern.columns.end(), columns.begin(), columns.end());
    return std::sort(first, pattern.columns.end(),
                     [=](Local a, Local b) { return ranking[a] < ranking[b]; });
  }
  const Local padded = (n + 7) / 8 * 8;
  for (Local k = 0; k < padded; ++k)
    ranks[k] = k < n ? ranking[columns[k]] : std::numeric_limits<Local>::max();
  pattern.columns.resize(pattern.columns.size() + n);
  with_simd([=, sorted = pattern.columns.data() + pattern.starts.back()]() MILPA_INLINE {
    typedef Local Eight __attribute__((vector_size(32), aligned(4)));
    for (Local first = 0; first < n; first += 8) {
      const Eight own = *reinterpret_cast<const Eight*>(ranks + first);
      Eight smaller{};
#pragma GCC unroll 4
      for (Local j = 0; j < n; ++j) smaller -= ranks[j] < own;
      for (Local k = 0; k < std::min(8, n - first); ++k) sorted[smaller[k]] = columns[first + k];
    }
  });
}

// Appends the indices that row i does not have yet, and returns its new length.
inline Local append_new(std::span<const Local> indices, Local i, Local* __restrict last_row,
                        Local* __restrict row, long length) {
#pragma GCC unroll 4
  for (const Local j : indices) {
    row[length] = j;
    length += static_cast<long>(std::exchange(last_row[j], i) != i);
  }
  return static_cast<Local>(length);
}

// Calls visit(indices) for the fields on each facet of a held cell.
template <class Visit>
void for_facet_indices(const DofMap& space, int block, Local cell, const Visit& visit) {
  for (const SpaceData::OnFacets& other : space.space().on_facets) {
    const std::size_t facets =
        reference_cell(space.space().part().cells[block].shape).facets.size();
    for (const auto& [b, facet] :
         std::span(other.mesh->parent.value().of_facet[block]).subspan(cell * facets, facets)) {
      if (b >= 0) visit(space.cells_of(*other.mesh).of(b, facet));
    }
  }
}

BlockCsr find_couplings(const DofMap& space, const GhostLayer* ghosts) {
  const MeshPart& mesh = space.space().part();
  const Local owned = space.map().owned();
  std::vector<Local> firsts{0};  // of each block, among all cells
  for (const CellBlock& block : mesh.cells) firsts.push_back(firsts.back() + block.size());
  const bool has_facets = !space.space().on_facets.empty();
  std::vector<char> is_on_facets(has_facets ? owned : 0, 0);
  const auto cells_at = group_by<Local>(owned, [&](const auto& emit) {
    for (int b = 0; b < count(mesh.cells); ++b) {
      for (Local cell = firsts[b]; cell < firsts[b + 1]; ++cell) {
        for (const Local i : space.cells().of(b, cell - firsts[b])) {
          if (i < owned) emit(i, cell);
        }
        if (!has_facets) continue;
        for_facet_indices(space, b, cell - firsts[b], [&](std::span<const Local> indices) {
          for (const Local i : indices) {
            if (i < owned) emit(i, cell), is_on_facets[i] = 1;
          }
        });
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
  const std::vector<Local> globals = space.global_entries();
  for (Local i = 0, b = 0, length = 0; i < owned; ++i) {
    // The first sixteenth of the rows tells how much room all will need, with a quarter to spare.
    if (i == owned / 16) pattern.columns.reserve(pattern.columns.size() * 20);
    const bool is_global = std::ranges::count(globals, i) > 0;
    // The same row again.
    if (!is_global && !has_facets && length > 1 &&
        std::ranges::equal(cells_at[i], cells_at[i - 1])) {
      pattern.columns.resize(pattern.columns.size() + length);
      std::copy_n(&pattern.columns[pattern.starts[i - 1]], length,
                  &pattern.columns[pattern.starts[i]]);
      pattern.end_row();
      continue;
    }

    const auto take = [&](int block, Local cell) {
      length = append_new(space.cells().of(block, cell), i, last_row.data(), row.data(), length);
    };
    length = 0;
    if (is_global) row[length++] = i;
    for (const Local cell : is_global ? std::span<const Local>{} : cells_at[i]) {
      if (cell < firsts[b] || cell >= firsts[b + 1])
        b = static_cast<int>(std::ranges::upper_bound(firsts, cell) - firsts.begin()) - 1;
      take(b, cell - firsts[b]);
      if (has_facets) {
        for_facet_indices(space, b, cell - firsts[b], [&](std::span<const Local> indices) {
          length = append_new(indices, i, last_row.data(), row.data(), length);
        });
        if (is_on_facets[i] != 0) continue;
      }
      if (ghosts != nullptr) ghosts->for_neighbours(b, cell - firsts[b], take);
    }

    append_sorted(std::span(row).first(length), ranking, ranks.data(), pattern);
    pattern.end_row();
  }
  pattern.columns.resize(pattern.columns.size() + spare_columns, -1);
  return pattern;
}

}  // namespace

const std::shared_ptr<const BlockCsr>& DofMap::pattern() const {
  std::shared_ptr<const BlockCsr>& known = space_->patterns[has_ghost_cells() ? 1 : 0];
  if (!known) known = std::make_shared<const BlockCsr>(find_couplings(*this, ghosts_));
  return known;
}

}  // namespace milpa::detail
