#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/constraints/space_constraints.hpp>
#include <milpa/framework/matrix/additions.hpp>

// Both are collective.
namespace milpa::detail {

/// Applies the conditions, and makes the matrix.
Matrix constrained_matrix(const SpaceData& space, const SpaceConstraints& constraints,
                          DraftMatrix draft);

/// Applies the conditions, and fills the matrix again.
void refill_matrix(const SpaceData& space, const SpaceConstraints& constraints, DraftMatrix draft,
                   Matrix& a);

}  // namespace milpa::detail
