// Element matrices and vectors, added into a rank's rows. Each entry gets its cells in their one global order.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/forms/element_vectors.hpp>
#include <milpa/assembly/forms/state_on_space.hpp>
#include <milpa/assembly/systems/matrix_sink.hpp>
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {

DraftMatrix integrate_matrix(const SpaceData& original, const Integrals& integrals, FunctionReads& reads,
                             const DistributedVector* state) {
  const SpaceData& space = original.on(reads.mesh());
  const StateOnSpace at(space, state, true);
  const bool across_facets =
      std::ranges::any_of(integrals, [](const Integral& term) { return term.domain.interior && term.has_unknown; });

  DraftMatrix a{space.map(), {}, {}};
  std::optional<MatrixSink> sink;
  GlobalSink globals(space);
  space.mesh.comm().together([&] {
    a.pattern = space.pattern(across_facets);
    a.values.assign(a.pattern->starts.back() * a.pattern->area(), 0.0);
    sink.emplace(space, across_facets, a.values.data());
  });

  for (const Integral& integral : integrals) {
    if (!at.takes_into_matrix(integral)) continue;
    for_batches(
        *patches_of(space.part(), integral.domain, Visit::held, &space), integral, reads,
        [&](const Patch& patch) -> BatchWork {
          const auto term = std::make_shared<TermCoefficients>(TermOnSpace{space, integral, at.values(), reads}, patch, at.field_sizes());
          if (term->vanishes()) return {};
          return [&, term, matrices = std::make_shared<ElementMatrices>(term)](std::span<const Local> cells) {
            const Lanes* elements = matrices->compute(term->sample(cells));
            sink->add(term->batch(), elements);
            globals.add_matrices(term->batch(), elements);
          };
        });
  }
  globals.finish(a);
  return a;
}

DistributedVector integrate_vector(const SpaceData& original, const Integrals& integrals, FunctionReads& reads,
                                   const DistributedVector* state) {
  const SpaceData& space = original.on(reads.mesh());
  const StateOnSpace at(space, state, false);
  DistributedVector b(space.map());
  VectorSink sink(space, b);
  for (const Integral& integral : integrals) {
    for_batches(*patches_of(space.part(), integral.domain, Visit::held, &space), integral, reads,
                [&](const Patch& patch) -> BatchWork {
                  const auto vectors = std::make_shared<ElementVectors>(TermOnSpace{space, integral, at.values(), reads}, patch);
                  if (vectors->vanishes()) return {};
                  return [&, vectors](std::span<const Local> cells) {
                    sink.add(vectors->batch(), vectors->compute(cells));
                  };
                });
  }

  sink.finish();
  DistributedVector result = &space == &original ? std::move(b) : std::move(DistributedVector(original.map()) = b);
  result.update_externals();  // which held only parts of their sums
  return result;
}

}  // namespace milpa::detail
