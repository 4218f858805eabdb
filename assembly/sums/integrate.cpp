// Element matrices and vectors, added into a rank's rows. Each entry gets its cells in their one
// global order.
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/forms/element_matrices.hpp>
#include <milpa/assembly/forms/element_vectors.hpp>
#include <milpa/assembly/forms/state_on_space.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/sums/matrix_sink.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// Collective. The diagonal of the terms that are lumped, if there are any.
std::optional<DistributedVector> lumped_part(const SpaceData& space, Integrals terms,
                                             FunctionReads& reads) {
  std::erase_if(terms, [](const Integral& term) { return !term.domain.lumped; });
  return terms.empty() ? std::nullopt : std::optional(lumped_diagonal(space, terms, reads));
}

void add_diagonal(const DistributedVector& diagonal, DraftMatrix& a) {
  const BlockCsr& pattern = *a.pattern;
  for (Local e = 0; e < diagonal.size(); ++e) {
    const Local i = e / pattern.height;
    const Index k =
        pattern.starts[i] + (std::ranges::find(pattern.row(i), i) - pattern.row(i).begin());
    a.values[k * pattern.area() + Index{e % pattern.height} * (pattern.width + 1)] += diagonal[e];
  }
}

}  // namespace

DraftMatrix sum_elements(const DofMap& dofs, const std::function<void(const ElementSink&)>& list) {
  DraftMatrix a{dofs.map(), {}, {}};
  std::optional<MatrixSink> sink;
  GlobalSink globals(dofs);
  dofs.map().comm().together([&] {
    a.pattern = dofs.pattern();
    a.values.assign(a.pattern->starts.back() * a.pattern->area(), 0.0);
    sink.emplace(dofs, a.values.data());
  });
  list([&](const CellBatch& batch, const Lanes* elements) {
    sink->add(batch, elements);
    globals.add_matrices(batch, elements);
  });
  globals.finish(a);
  return a;
}

DraftMatrix integrate_matrix(const SpaceData& space, const Integrals& integrals,
                             FunctionReads& reads, const DistributedVector* state) {
  const auto joins_cells = [](const Integral& term) {
    return needs_ghost_cells(term) && term.has_unknown;
  };
  const DofMap dofs(space, std::ranges::any_of(integrals, joins_cells));
  const StateOnSpace at(dofs, state, true);

  DraftMatrix sum = sum_elements(dofs, [&](const ElementSink& add) {
    for (const Integral& integral : integrals) {
      if (!at.takes_into_matrix(integral) || integral.domain.lumped) continue;
      const TermOnSpace term{dofs, integral, at.values(), reads};
      const auto patches = patches_of(space.part(), integral.domain, Visit::held, &space);
      for_batches(*patches, reads, [&](const Patch& patch) -> BatchWork {
        const auto coefficients = std::make_shared<TermCoefficients>(term, patch, at.field_sizes());
        if (coefficients->vanishes()) return {};
        const auto matrices = std::make_shared<ElementMatrices>(coefficients);
        return [&add, coefficients, matrices](std::span<const Local> cells) {
          add(coefficients->batch(), matrices->compute(coefficients->sample(cells)));
        };
      });
    }
  });
  if (const auto diagonal = lumped_part(space, integrals, reads)) add_diagonal(*diagonal, sum);
  return sum;
}

DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals,
                                   FunctionReads& reads, const DistributedVector* state) {
  const DofMap dofs(space, any_needs_ghost_cells(integrals));
  const StateOnSpace at(dofs, state, false);
  DistributedVector sums(dofs.map());
  VectorSink sink(dofs, sums);

  for (const Integral& integral : integrals) {
    if (integral.domain.lumped) continue;
    const TermOnSpace term{dofs, integral, at.values(), reads};
    const auto patches =
        patches_of(space.part(), integral.domain, Visit::held, &placing_space(integral, space));
    for_batches(*patches, reads, [&](const Patch& patch) -> BatchWork {
      const auto vectors = std::make_shared<ElementVectors>(term, patch);
      if (vectors->vanishes()) return {};
      return [&, vectors](std::span<const Local> cells) {
        const Lanes* elements = vectors->compute(cells);
        sink.add(vectors->batch(), elements, vectors->sparse());
      };
    });
  }
  sink.finish();
  if (const auto diagonal = lumped_part(space, integrals, reads)) {
    for (Local i = 0; i < sums.size(); ++i) sums[i] += (*diagonal)[i] * (*state)[i];
  }

  // The externals hold only parts of their sums.
  if (!dofs.has_ghost_cells()) {
    sums.update_externals();
    return sums;
  }
  DistributedVector b(space.map());
  (b = sums).update_externals();
  return b;
}

}  // namespace milpa::detail
