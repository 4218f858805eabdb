#pragma once

#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/framework/matrix/additions.hpp>

// From the terms of a form to whole rows, without constraints. Both are collective.
namespace milpa::detail {

/// A bilinear form's matrix, or with a `state` a Jacobian.
DraftMatrix integrate_matrix(const SpaceData& space, const Integrals& integrals,
                             FunctionReads& reads, const DistributedVector* state = nullptr);

/// A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals,
                                   FunctionReads& reads, const DistributedVector* state = nullptr);

}  // namespace milpa::detail
