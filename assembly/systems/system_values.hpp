#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/constraints/fixed_entries.hpp>
#include <milpa/assembly/forms/function_reads.hpp>

// The steps from element matrices to a constrained system. All are collective.

namespace milpa::detail {

/// The values of a bilinear form's matrix on the space's pattern, or with a `state` those of a Jacobian.
Buffer<double> integrate_matrix(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                                const DistributedVector* state = nullptr);

/// A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals, FunctionReads& reads,
                                   const DistributedVector* state = nullptr);

/// Tells a matrix that has just got these values its near-null vectors, and declares those that it annihilates.
void describe_matrix(const SpaceData& space, std::span<const char> fixed, std::span<const double> values, Matrix& a);

/// Eliminates, and makes the matrix.
Matrix constrained_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values);

/// Eliminates, and fills the matrix again.
void refill_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values, Matrix& a);

/// Makes a load the right-hand side for a matrix from which these entries have been eliminated.
void lift(const Matrix& a, const FixedEntries& fixed, DistributedVector& b);

}  // namespace milpa::detail
