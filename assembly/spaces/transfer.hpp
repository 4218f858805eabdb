#pragma once

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/rectangular_matrix.hpp>

namespace milpa::detail {

/// Collective. The space with each field at half its order, or at order 1 if that is more. Nothing
/// if one cannot be coarsened.
std::optional<Space> coarser_space(const SpaceData& space);

/// The kind of each entry of a space, externals included.
using Kinds = Buffer<RowKind>;

/// Local. The matrix that interpolates a space's functions in one of the same kind and a higher
/// order. It leaves out Dirichlet rows and columns, and finds its entries when it is first used.
RectangularMatrix interpolation_matrix(const Space& from, std::shared_ptr<const Kinds> kinds_from,
                                       const Space& to, std::shared_ptr<const Kinds> kinds_to);

}  // namespace milpa::detail
