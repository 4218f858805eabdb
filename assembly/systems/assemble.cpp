#include <bit>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

using Doubles = Pack<double>;

// Collective. Calls add(dofs, element, lane) with the element matrix or vector of each local cell or facet.
template <class Add>
void for_elements(const SpaceData& space, const Integrals& integrals, Task task, const DistributedVector* state,
                  const Add& add) {
  std::vector<std::vector<double>> fields;
  if (state != nullptr) {
    require_same_layout(space.map(), state->map(), "the space and the unknown");
    state->update_externals();
    for (int f = 0; f < count(space.parts()); ++f) {
      std::vector<double>& values = fields.emplace_back(stored_size(space.parts()[f]->map()));
      for (Local i = 0; i < count(values); ++i) values[i] = (*state)[space.entry(f, i)];
    }
  }
  std::vector<const double*> field_values;
  for (const std::vector<double>& values : fields) field_values.push_back(values.data());
  update_functions(space.part());
  for (const Integral& integral : integrals) {
    const std::vector<Patch> patches = select_patches(space.part(), integral.domain.where, integral.domain.boundary);
    space.mesh.comm().together([&] {
      for (const Patch& patch : patches) {
        ElementKernel kernel(space, integral, task, field_values, patch.block, patch.facet, patch.cells[0]);
        if (kernel.vanishes()) continue;
        for_batches(kernel.batch(), patch.cells, [&](std::span<const Local> cells) {
          const Doubles* element = kernel.compute(count(cells));
          for (int lane = 0; lane < count(cells); ++lane) add(space.dofs.of(patch.block, cells[lane]), element, lane);
        });
      }
    });
  }
}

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

Buffer<double> integrate_matrix(const SpaceData& space, const Integrals& integrals, const DistributedVector* state) {
  const BlockCsr& pattern = space.pattern;
  Buffer<double> values;
  space.mesh.comm().together([&] { values.assign(pattern.starts.back() * pattern.area(), 0.0); });
  Buffer<Local> places(space.map().indices().size());
  with_shape(pattern.height, pattern.width, [&](auto size, auto /*same*/) {
    const auto add = [&, owned = pattern.rows()](std::span<const Local> dofs, const Doubles* element, int lane) {
      const Index n = std::ssize(dofs);
      for (Index i = 0; i < n; ++i) {
        if (dofs[i] >= owned) continue;
        const Index start = pattern.starts[dofs[i]];
        const Local* row = pattern.columns.data() + start;
        // For a large element, noting the place of every column costs less than searching for its own.
        const bool noted = n > 8;
        for (Local k = 0, length = noted ? count(pattern.row(dofs[i])) : 0; k < length; ++k) places[row[k]] = k;
        for (Index j = 0; j < n; ++j) {
          double* block = values.data() + (start + (noted ? places[dofs[j]] : find_column(row, dofs[j]))) * size * size;
          for (int r = 0; r < size; ++r) {
            for (int c = 0; c < size; ++c) block[r * size + c] += element[((i * size + r) * n + j) * size + c][lane];
          }
        }
      }
    };
    for_elements(space, integrals, state != nullptr ? Task::jacobian : Task::bilinear, state, add);
  });
  return values;
}

DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals, const DistributedVector* state) {
  DistributedVector b(space.map());
  const auto add = [&, size = space.pattern.height](std::span<const Local> dofs, const Doubles* element, int lane) {
    for (const Local i : dofs) {
      for (int c = 0; c < size; ++c) b[i * size + c] += (*element++)[lane];
    }
  };
  for_elements(space, integrals, state != nullptr ? Task::residual : Task::linear, state, add);
  b.update_externals();  // which held only parts of their sums
  return b;
}

Matrix constrained_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values,
                          DistributedVector* b) {
  std::optional<DistributedVector> load;
  if (b != nullptr) load = *b;
  eliminate(space, fixed, values, b);
  Matrix a = MatrixData::make(space.map(), space.pattern, values.data());
  discard(values);
  describe_matrix(space, fixed, a);
  if (load) judge_load(fixed, std::move(*load), *b, a);
  return a;
}

void refill_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values, DistributedVector* b,
                   Matrix& a) {
  require_same_layout(space.map(), a.map(), "the space and the matrix");
  std::optional<DistributedVector> load;
  if (b != nullptr) load = *b;
  eliminate(space, fixed, values, b);
  MatrixData::refill(a, space.pattern, values.data());
  describe_matrix(space, fixed, a);
  if (load) judge_load(fixed, std::move(*load), *b, a);
}

LinearSystem assemble(const Space& space, const Integrals& a, const Integrals& load, const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const FixedEntries fixed(data, constraints);
  DistributedVector b = integrate_vector(data, load);
  return {constrained_matrix(data, fixed, integrate_matrix(data, a), &b), std::move(b)};
}

void reassemble(LinearSystem& system, const Space& space, const Integrals& a, const Integrals& load,
                const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const FixedEntries fixed(data, constraints);
  DistributedVector b = integrate_vector(data, load);
  refill_matrix(data, fixed, integrate_matrix(data, a), &b, system.A);
  system.b = b;
}

DistributedVector assemble_vector(const Space& space, const Integrals& load) {
  return integrate_vector(SpaceData::of(space), load);
}

}  // namespace milpa::detail
