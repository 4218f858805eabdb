// A diagonal in place of a mass matrix. It keeps each cell's mass:
//     d_i = M_ii (the sum of all M_jk) / (the trace of M).
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/sums/sinks.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// Hinton, Rock and Zienkiewicz (Earthquake Eng. Struct. Dyn. 4, 1976), for each component.
void lump(const Slots& slots, const Lanes* matrix, Buffer<Lanes>& diagonal) {
  for (const Slots::Component& component : slots.components) {
    const auto place = [&](int i) { return Index{component.first} + Index{i} * component.step; };
    for (int lane = 0; lane < lanes; ++lane) {
      const auto entry = [&](int i, int j) {
        return matrix[place(i) * slots.entries + place(j)][lane];
      };
      double trace = 0;
      double total = 0;
      for (int i = 0; i < component.size; ++i) {
        trace += entry(i, i);
        for (int j = 0; j < component.size; ++j) total += entry(i, j);
      }
      for (int i = 0; i < component.size; ++i)
        diagonal[place(i)][lane] = trace != 0 ? entry(i, i) * (total / trace) : 0;
    }
  }
}

}  // namespace

DistributedVector lumped_diagonal(const SpaceData& space, const Integrals& mass,
                                  FunctionReads& reads) {
  const DofMap dofs(space, false);
  if (std::ranges::any_of(space.parts(), &SpaceData::is_mapped))
    fail("the mass of a Nedelec or Raviart-Thomas field cannot be lumped");
  DistributedVector sums(space.map());
  VectorSink sink(dofs, sums);
  Buffer<Lanes> diagonal;
  for (const Integral& integral : mass) {
    if (!integral.has_unknown || integral.domain.interior)
      fail("a lumped mass takes terms with the unknown, on cells or boundaries");
    for_batches(
        *patches_of(space.part(), integral.domain, Visit::held, &space), reads,
        [&](const Patch& patch) -> BatchWork {
          const auto term = std::make_shared<TermCoefficients>(
              TermOnSpace{dofs, integral, nullptr, reads}, patch, std::span<const double>{});
          if (term->vanishes()) return {};
          diagonal.resize(term->slots().entries);
          return [&, term, matrices = std::make_shared<ElementMatrices>(term)](
                     std::span<const Local> cells) {
            const auto& pairs = term->sample(cells);
            if (std::ranges::any_of(pairs, [](const auto& pair) {
                  return pair.test != pair.trial || pair.test % component_slots != 0;
                }))
              fail("a lumped mass takes neither derivatives nor products of different components");
            lump(term->slots(), matrices->compute(pairs), diagonal);
            sink.add(term->batch(), diagonal.data());
          };
        });
  }
  sink.finish();
  return sums;
}

}  // namespace milpa::detail
