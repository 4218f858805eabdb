// Element matrices and vectors, added into a rank's rows. Each entry gets its cells in their one global order.
#include <bit>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/forms/element_vectors.hpp>
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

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

// Adds element matrices to the values of a space's pattern.
class MatrixSink {
 public:
  MatrixSink(const SpaceData& space, double* values)
      : space_(space), pattern_(space.pattern()), values_(values), noted_(space.map().indices().size()) {}

  void add(int block, std::span<const Local> cells, const Lanes* elements) {
    if (block != block_) plan(block);
    with_shape(pattern_.height, pattern_.width, [&](auto size, auto /*same*/) {
      for (int lane = 0; lane < count(cells); ++lane)
        add_cell(space_.dofs.of(block, cells[lane]), elements, lane, size);
    });
  }

 private:
  // In a mixed space, the components of a node are rows of their own, with the same columns.
  void plan(int block) {
    block_ = block;
    starts_node_.clear();
    for (const SpaceData* field : space_.parts()) {
      const int rows = space_.fields.empty() ? 1 : field->components;
      for (int k = 0; k < field->dofs.width(block) * rows; ++k) starts_node_.push_back(k % rows == 0 ? 1 : 0);
    }
    places_.resize(starts_node_.size());
  }

  template <class Size>
  void add_cell(std::span<const Local> dofs, const Lanes* element, int lane, Size size) {
    const Index n = std::ssize(dofs);
    const Local owned = pattern_.rows();
    Local* places = places_.data();
    for (Index i = 0; i < n; ++i) {
      if (dofs[i] >= owned) continue;
      const std::span<const Local> row = pattern_.row(dofs[i]);
      // For a large element, noting the place of every column costs less than searching for its own.
      if (n <= 8 && starts_node_[i] != 0) {
        for (Index j = 0; j < n; ++j) places[j] = static_cast<Local>(find_column(row.data(), dofs[j]));
      } else if (starts_node_[i] != 0) {
        Local* noted = noted_.data();
        for (Local k = 0; k < count(row); ++k) noted[row[k]] = k;
        for (Index j = 0; j < n; ++j) places[j] = noted[dofs[j]];
      }
      double* values = values_ + pattern_.starts[dofs[i]] * size * size;
      for (Index j = 0; j < n; ++j) {
        double* block = values + Index{places[j]} * size * size;
        for (int r = 0; r < size; ++r) {
          for (int c = 0; c < size; ++c) block[r * size + c] += element[((i * size + r) * n + j) * size + c][lane];
        }
      }
    }
  }

  const SpaceData& space_;
  const BlockCsr& pattern_;
  double* values_;
  int block_ = -1;
  std::vector<char> starts_node_;  // for each index of a cell
  Buffer<Local> places_, noted_;
};

// Collective.
const double* with_externals(const SpaceData& space, const DistributedVector* state) {
  if (state == nullptr) return nullptr;
  require_same_layout(space.map(), state->map(), "the space and the unknown");
  state->update_externals();
  return state->data();
}

// Collective. The largest magnitude in each field.
std::vector<double> field_sizes(const SpaceData& space, const DistributedVector& x) {
  std::vector<double> sizes;
  for (int f = 0; f < count(space.parts()); ++f) {
    double largest = 0;
    for (Local i = 0, n = space.parts()[f]->map().size(); i < n; ++i)
      largest = std::max(largest, std::abs(x[space.entry(f, i)]));
    sizes.push_back(largest);
  }
  space.mesh.comm().reduce(std::span(sizes), MPI_MAX);
  return sizes;
}

}  // namespace

Buffer<double> integrate_matrix(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                                const DistributedVector* state) {
  const double* x = with_externals(space, state);
  const std::vector<double> sizes = state != nullptr ? field_sizes(space, *state) : std::vector<double>{};
  Buffer<double> values;
  space.mesh.comm().together([&] { values.assign(space.pattern().starts.back() * space.pattern().area(), 0.0); });
  MatrixSink sink(space, values.data());
  for (const Integral& integral : integrals) {
    if (!integral.has_unknown && state == nullptr)
      fail("a bilinear form has a term without the unknown; move it to the linear form");
    if (!integral.has_unknown) continue;
    for_batches(space.part(), integral, Visit::held, reads, [&](const Patch& patch) -> BatchWork {
      const auto matrices = std::make_shared<ElementMatrices>(TermOnSpace{space, integral, x, reads}, patch, sizes);
      if (matrices->vanishes()) return {};
      return [&, matrices](std::span<const Local> cells) { sink.add(patch.block, cells, matrices->compute(cells)); };
    });
  }
  return values;
}

DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                                   const DistributedVector* state) {
  const double* x = with_externals(space, state);
  DistributedVector b(space.map());
  const auto add = [&, out = b.data()](int block, std::span<const Local> cells, const Lanes* elements) {
    with_shape(space.components, space.components, [&](auto size, auto /*same*/) {
      for (int lane = 0; lane < count(cells); ++lane) {
        const Lanes* entry = elements;
        for (const Index i : space.dofs.of(block, cells[lane])) {
          for (int c = 0; c < size; ++c) out[i * size + c] += (*entry++)[lane];
        }
      }
    });
  };
  for (const Integral& integral : integrals) {
    for_batches(space.part(), integral, Visit::held, reads, [&](const Patch& patch) -> BatchWork {
      const auto vectors = std::make_shared<ElementVectors>(TermOnSpace{space, integral, x, reads}, patch);
      if (vectors->vanishes()) return {};
      return [&, vectors](std::span<const Local> cells) { add(patch.block, cells, vectors->compute(cells)); };
    });
  }
  b.update_externals();  // which held only parts of their sums
  return b;
}

}  // namespace milpa::detail
