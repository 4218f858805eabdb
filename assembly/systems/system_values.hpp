#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/constraints/space_constraints.hpp>
#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/framework/matrix/additions.hpp>

// The steps from element matrices to a constrained system. All are collective.

namespace milpa::detail {

/// A bilinear form's matrix, or with a `state` a Jacobian.
DraftMatrix integrate_matrix(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                             const DistributedVector* state = nullptr);

/// A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                                   const DistributedVector* state = nullptr);

/// Tells a matrix that has just got these values what multigrid needs, and declares the motions that it annihilates.
void describe_matrix(const SpaceData& space, std::span<const RowKind> kinds, const DraftMatrix& draft, Matrix& a);

/// The fields of a mixed space, without near-null vectors. Local.
std::vector<FieldOffers> offered_fields(const SpaceData& space);

/// Applies the conditions, and makes the matrix.
Matrix constrained_matrix(const SpaceData& space, const SpaceConstraints& constraints, DraftMatrix draft);

/// Applies the conditions, and fills the matrix again.
void refill_matrix(const SpaceData& space, const SpaceConstraints& constraints, DraftMatrix draft, Matrix& a);

}  // namespace milpa::detail
