#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/constraints/fixed_entries.hpp>
#include <milpa/assembly/forms/element_kernel.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

// The steps from element matrices to a constrained system.

namespace milpa::detail {

/// Collective. The values of a matrix on the space's pattern. `state` is for the task `jacobian`.
Buffer<double> integrate_matrix(const SpaceData& space, const Integrals& integrals,
                                const DistributedVector* state = nullptr);

/// Collective. A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals,
                                   const DistributedVector* state = nullptr);

/// Collective. Tells a freshly filled matrix its near-null vectors, and declares those that it annihilates.
void describe_matrix(const SpaceData& space, const FixedEntries& fixed, Matrix& a);

/// Collective. Notes in the matrix if `load`, from which elimination has made b, does not balance on a free body.
void judge_load(const FixedEntries& fixed, DistributedVector load, const DistributedVector& b, Matrix& a);

/// Collective. Eliminates, and makes the matrix.
Matrix constrained_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values,
                          DistributedVector* b);

/// Collective. Eliminates, and fills the matrix again.
void refill_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values, DistributedVector* b,
                   Matrix& a);

}  // namespace milpa::detail
