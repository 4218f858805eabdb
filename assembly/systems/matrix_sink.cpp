#include <bit>
#include <limits>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <milpa/assembly/systems/matrix_sink.hpp>

namespace milpa::detail {
namespace {

// Where a column lies in a row that has it. Sixteen entries are compared at once; the pattern is padded for that.
MILPA_INLINE inline Index find_column(const Local* row, Local column) {
#if defined(__SSE2__)
  const __m128i wanted = _mm_set1_epi32(column);
  for (Index first = 0;; first += 16) {
    const auto equal = [&](Index k) {
      return _mm_cmpeq_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(row + first + k)), wanted);
    };
    const int found =
        _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(equal(0), equal(4)), _mm_packs_epi32(equal(8), equal(12))));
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
MatrixSink::MatrixSink(const SpaceData& space, double* values)
    : space_(space), pattern_(space.pattern()), values_(values), noted_(space.map().indices().size()) {
  if (++space.matrices_assembled != 2) return;
  for (Local i = 0; i < pattern_.rows(); ++i) {
    if (pattern_.row(i).size() > std::numeric_limits<std::uint16_t>::max()) return;
  }
  std::vector<Buffer<std::uint16_t>> kept;
  for (int block = 0; block < count(space.part().cells); ++block) {
    plan(block);
    const Local cells = space.part().cells[block].size();
    Buffer<std::uint16_t>& places = kept.emplace_back(cells * places_.size());
    for (Local cell = 0; cell < cells; ++cell) find_places(space.dofs.of(block, cell), &places[cell * places_.size()]);
  }
  space.places_in_rows = std::move(kept);
}

void MatrixSink::plan(int block) {
  block_ = block;
  node_of_.clear();
  Index nodes = 0;
  for (const SpaceData* field : space_.parts()) {
    for (int k = 0; k < field->dofs.width(block); ++k)
      node_of_.insert(node_of_.end(), space_.fields.empty() ? 1 : field->components, nodes++);
  }
  places_.resize(nodes * node_of_.size());
}

template <class Place>
void MatrixSink::find_places(std::span<const Local> dofs, Place* places) {
  const Index n = std::ssize(dofs);
  for (Index i = 0; i < n; ++i) {
    if (dofs[i] >= pattern_.rows() || (i > 0 && node_of_[i] == node_of_[i - 1])) continue;
    const std::span<const Local> row = pattern_.row(dofs[i]);
    Place* out = places + node_of_[i] * n;
    // For a large element, noting the place of every column costs less than searching for its own.
    if (n <= 8) {
      for (Index j = 0; j < n; ++j) out[j] = static_cast<Place>(find_column(row.data(), dofs[j]));
    } else {
      Local* noted = noted_.data();
      for (Local k = 0; k < count(row); ++k) noted[row[k]] = k;
      for (Index j = 0; j < n; ++j) out[j] = static_cast<Place>(noted[dofs[j]]);
    }
  }
}

template <class Place, class Size>
void MatrixSink::add_cell(std::span<const Local> dofs, const Place* places, const Lanes* element, int lane, Size size) {
  const Index n = std::ssize(dofs);
  const Local owned = pattern_.rows();
  for (Index i = 0; i < n; ++i) {
    if (dofs[i] >= owned) continue;
    double* row = values_ + pattern_.starts[dofs[i]] * size * size;
    const Place* place = places + node_of_[i] * n;
    const Lanes* entries = element + i * size * size * n;
    for (Index j = 0; j < n; ++j, entries += size) {
      double* block = row + Index{place[j]} * size * size;
      for (int r = 0; r < size; ++r) {
        for (int c = 0; c < size; ++c) block[r * size + c] += entries[r * n * size + c][lane];
      }
    }
  }
}

void MatrixSink::add(int block, std::span<const Local> cells, const Lanes* elements) {
  if (block != block_) plan(block);
  with_shape(pattern_.height, pattern_.width, [&](auto size, auto /*same*/) {
    for (int lane = 0; lane < count(cells); ++lane) {
      const auto dofs = space_.dofs.of(block, cells[lane]);
      if (space_.places_in_rows.empty()) {
        find_places(dofs, places_.data());
        add_cell(dofs, places_.data(), elements, lane, size);
      } else {
        add_cell(dofs, &space_.places_in_rows[block][cells[lane] * places_.size()], elements, lane, size);
      }
    }
  });
}

}  // namespace milpa::detail
