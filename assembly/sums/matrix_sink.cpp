// A(dofs[i], dofs[j]) += K_ij, for each element matrix K and each row that this rank owns. Before
// it can add, it must find where each column lies in its row. So rows with the same columns share
// one search.
#include <bit>
#include <limits>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <milpa/assembly/sums/matrix_sink.hpp>

namespace milpa::detail {
namespace {

// Where a column lies in a row that has it. Sixteen entries are compared at once; the pattern is
// padded for that.
MILPA_INLINE inline Index find_column(const Local* row, Local column) {
#if defined(__SSE2__)
  const __m128i wanted = _mm_set1_epi32(column);
  for (Index first = 0;; first += 16) {
    const auto equal = [&](Index k) {
      return _mm_cmpeq_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(row + first + k)),
                             wanted);
    };
    const int found = _mm_movemask_epi8(
        _mm_packs_epi16(_mm_packs_epi32(equal(0), equal(4)), _mm_packs_epi32(equal(8), equal(12))));
    if (found != 0) return first + std::countr_zero(static_cast<unsigned>(found));
  }
#else
  Index k = 0;
  while (row[k] != column) ++k;
  return k;
#endif
}

}  // namespace

// A space that is assembled twice is likely to be assembled often, so it then keeps the places.
MatrixSink::MatrixSink(const DofMap& dofs, double* values)
    : space_(dofs.space()),
      pattern_(*dofs.pattern()),
      values_(values),
      indices_(dofs),
      globals_(dofs.global_entries()),
      noted_(dofs.map().indices().size()) {
  const SpaceData& space = dofs.space();
  const bool across_facets = dofs.has_ghost_cells() || !space.on_facets.empty();
  keeps_places_ = !across_facets && !space.places_in_rows.empty();
  if (across_facets || ++space.matrices_assembled != 2) return;
  for (Local i = 0; i < pattern_.rows(); ++i) {
    if (pattern_.row(i).size() > std::numeric_limits<std::uint16_t>::max()) return;
  }

  std::vector<Buffer<std::uint16_t>> kept;
  for (int block = 0; block < count(space.part().cells); ++block) {
    plan(block, -1);
    const Local cells = space.part().cells[block].size();
    Buffer<std::uint16_t>& places = kept.emplace_back(cells * places_.size());
    for (Local cell = 0; cell < cells; ++cell)
      find_places(space.dofs.of(block, cell), places.data() + cell * places_.size());
  }
  space.places_in_rows = std::move(kept);
  keeps_places_ = true;
}

// In a mixed space a node's components have the same columns, and so have all unknowns that belong
// to one cell.
void MatrixSink::plan(int block, int outside_block) {
  blocks_ = {block, outside_block};
  node_of_.clear();
  Index nodes = 0;
  for (const int b : {block, outside_block}) {
    for (const SpaceData* field : space_.parts()) {
      for (int k = 0; b >= 0 && &field->part() == &space_.part() && k < field->dofs.width(b); ++k) {
        nodes += k == 0 || field->elements[b]->is_shared ? 1 : 0;
        node_of_.insert(node_of_.end(), space_.fields.empty() ? 1 : field->components,
                        field->is_global() ? -1 : nodes - 1);
      }
    }
  }
  places_.resize(nodes * node_of_.size());
}

// With fields on facets, each index is a node of its own.
void MatrixSink::plan_for_facets(std::span<const Local> dofs) {
  blocks_ = {-1, -1};
  node_of_.clear();
  for (const Local i : dofs)
    node_of_.push_back(std::ranges::count(globals_, i) > 0 ? -1 : std::ssize(node_of_));
  places_.resize(dofs.size() * dofs.size());
}

template <class Place>
void MatrixSink::find_places(std::span<const Local> dofs, Place* places) {
  const Index n = std::ssize(dofs);
  for (Index i = 0; i < n; ++i) {
    if (dofs[i] >= pattern_.rows() || node_of_[i] < 0 || (i > 0 && node_of_[i] == node_of_[i - 1]))
      continue;
    const std::span<const Local> row = pattern_.row(dofs[i]);
    Place* out = places + node_of_[i] * n;
    // For a large element, noting the place of every column costs less than searching for its own.
    if (n <= 6) {
      for (Index j = 0; j < n; ++j) out[j] = static_cast<Place>(find_column(row.data(), dofs[j]));
    } else {
      Local* noted = noted_.data();
      const Local length = count(row);
#pragma GCC unroll 4
      for (Local k = 0; k < length; ++k) noted[row[k]] = k;
#pragma GCC unroll 4
      for (Index j = 0; j < n; ++j) out[j] = static_cast<Place>(noted[dofs[j]]);
    }
  }
}

template <class Dofs, class Place, class Size>
MILPA_INLINE inline void MatrixSink::add_cell(Dofs dofs, const Place* places, const Lanes* element,
                                              int lane, Size size) {
  const Index n = std::ssize(dofs);
  const Local owned = pattern_.rows();
  for (Index i = 0; i < n; ++i) {
    if (dofs[i] >= owned || node_of_[i] < 0) continue;
    double* row = values_ + pattern_.starts[dofs[i]] * size * size;
    const Place* place = places + node_of_[i] * n;
    const Lanes* entries = element + i * size * size * n;
#pragma GCC unroll 4
    for (Index j = 0; j < n; ++j, entries += size) {
      double* block = row + Index{place[j]} * size * size;
      for (int r = 0; r < size; ++r) {
        for (int c = 0; c < size; ++c) block[r * size + c] += entries[r * n * size + c][lane];
      }
    }
  }
}

// A patch's facets lie far apart, so their rows are not in the cache.
void MatrixSink::fetch_rows(const CellBatch& batch) {
  constexpr Index line = 8;
  constexpr Index short_row = 8 * line;
  for (int lane = 0; lane < batch.size(); ++lane) {
    for (const Local i : indices_(batch.sides(), lane)) {
      if (i >= pattern_.rows()) continue;
      const Index first = pattern_.starts[i] * pattern_.area();
      __builtin_prefetch(&pattern_.columns[pattern_.starts[i]]);
      for (Index k = first;
           k < std::min(pattern_.starts[i + 1] * pattern_.area(), first + short_row); k += line)
        __builtin_prefetch(values_ + k, 1);
    }
  }
}

void MatrixSink::add(const CellBatch& batch, const Lanes* elements) {
  const BatchSides sides = batch.sides();
  const int block = sides.inside->block();
  if (!space_.on_facets.empty() && !sides.facets.empty())
    plan_for_facets(indices_(sides, 0));
  else if (const std::pair blocks(block, sides.outside != nullptr ? sides.outside->block() : -1);
           blocks != blocks_)
    plan(blocks.first, blocks.second);
  if (sides.outside != nullptr) fetch_rows(batch);
  with_shape(pattern_.height, pattern_.width, [&](auto size, auto /*same*/) {
    if (keeps_places_) {
      indices_.for_cells(batch, [&, kept = space_.places_in_rows[block].data(),
                                 step = places_.size()](int lane, auto dofs) MILPA_INLINE {
        add_cell(dofs, kept + sides.inside->cell(lane) * step, elements, lane, size);
      });
      return;
    }
    indices_.for_cells(batch, [&](int lane, auto dofs) MILPA_INLINE {
      find_places(dofs, places_.data());
      add_cell(dofs, places_.data(), elements, lane, size);
    });
  });
}

}  // namespace milpa::detail
