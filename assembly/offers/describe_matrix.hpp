#pragma once

#include <span>
#include <vector>

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/matrix/additions.hpp>

namespace milpa::detail {

/// Tells a matrix that has just got these values what multigrid needs, and declares the motions
/// that it annihilates. Collective.
void describe_matrix(const SpaceData& space, std::span<const RowKind> kinds,
                     const DraftMatrix& draft, Matrix& a);

/// The fields of a mixed space, without near-null vectors. Local.
std::vector<FieldOffers> offered_fields(const SpaceData& space);

}  // namespace milpa::detail
