#pragma once

#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/framework/matrix/additions.hpp>

// From the terms of a form to whole rows, without constraints. All are collective.
namespace milpa::detail {

/// Takes the element matrices of a batch.
using ElementSink = std::function<void(const CellBatch& batch, const Lanes* elements)>;

/// The sum of the element matrices that `list` hands to its sink.
DraftMatrix sum_elements(const DofMap& dofs, const std::function<void(const ElementSink&)>& list);

/// A bilinear form's matrix, or with a `state` a Jacobian.
DraftMatrix integrate_matrix(const SpaceData& space, const Integrals& integrals,
                             FunctionReads& reads, const DistributedVector* state = nullptr);

/// A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals,
                                   FunctionReads& reads, const DistributedVector* state = nullptr);

/// Collective. The diagonal that stands for the matrix of these terms.
DistributedVector lumped_diagonal(const SpaceData& space, const Integrals& mass,
                                  FunctionReads& reads);

}  // namespace milpa::detail
