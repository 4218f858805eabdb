// Element matrices and vectors, added into a rank's rows. Each entry gets its cells in their one global order.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/forms/element_vectors.hpp>
#include <milpa/assembly/systems/matrix_sink.hpp>
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {
namespace {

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
  std::optional<MatrixSink> sink;
  space.mesh.comm().together([&] {
    values.assign(space.pattern().starts.back() * space.pattern().area(), 0.0);
    sink.emplace(space, values.data());
  });
  for (const Integral& integral : integrals) {
    if (!integral.has_unknown && state == nullptr)
      fail("a bilinear form has a term without the unknown; move it to the linear form");
    if (!integral.has_unknown) continue;
    for_batches(space.part(), integral, Visit::held, reads, [&](const Patch& patch) -> BatchWork {
      const auto matrices = std::make_shared<ElementMatrices>(TermOnSpace{space, integral, x, reads}, patch, sizes);
      if (matrices->vanishes()) return {};
      return [&, matrices](std::span<const Local> cells) { sink->add(patch.block, cells, matrices->compute(cells)); };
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
