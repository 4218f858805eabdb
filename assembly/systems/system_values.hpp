#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/element_kernel.hpp>
#include <milpa/assembly/space_data.hpp>

// The steps from element matrices to a constrained system.

namespace milpa::detail {

/// Which entries of a space's vectors are prescribed, and their values. Both include the externals.
struct FixedEntries {
  /// Collective.
  FixedEntries(const SpaceData& space, const Constraints& constraints);
  Buffer<char> fixed;
  DistributedVector values;
};

/// Collective. The values of a matrix on the space's pattern. `state` is for the task `jacobian`.
Buffer<double> integrate_matrix(const SpaceData& space, const Integrals& integrals,
                                const DistributedVector* state = nullptr);

/// Collective. A linear form's vector, or with a `state` a residual.
DistributedVector integrate_vector(const SpaceData& space, const Integrals& integrals,
                                   const DistributedVector* state = nullptr);

/// Clears the fixed rows and columns but for the diagonal, and moves the columns' part to b, if there is one.
void eliminate(const SpaceData& space, const FixedEntries& fixed, Buffer<double>& values, DistributedVector* b);

/// Collective. Tells a freshly filled matrix its near-null vectors, and declares those that it annihilates.
void describe_matrix(const SpaceData& space, const FixedEntries& fixed, Matrix& a);

/// Collective. Eliminates, and makes the matrix.
Matrix constrained_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values,
                          DistributedVector* b);

/// Collective. Eliminates, and fills the matrix again.
void refill_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values, DistributedVector* b,
                   Matrix& a);

}  // namespace milpa::detail
