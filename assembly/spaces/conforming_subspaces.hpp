#pragma once

#include <milpa/assembly/spaces/space_data.hpp>

// A Subspace is a matrix, with a row for each owned index of one field and the global indices of
// another as its columns. All is collective.
namespace milpa::detail {

/// The product of two. The rows of `right` are those of the field `between`.
Subspace product_of(const Subspace& left, const SpaceData& between, const Subspace& right);

/// A subspace of `fine` that comes from `coarse`, without the functions that would jump at hanging
/// nodes. It has no columns for those.
Subspace conforming(Subspace space, const SpaceData& fine, const SpaceData& coarse);

}  // namespace milpa::detail
