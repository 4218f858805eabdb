#pragma once

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/rectangular_matrix.hpp>

namespace milpa::detail {

/// Collective. The space at half its order, or at order 1 if that is more. Nothing if one cannot be
/// coarsened.
std::optional<Space> coarser_space(const SpaceData& space);

/// Collective. The matrix that interpolates a space's functions in one of the same kind and a
/// higher order. It leaves out Dirichlet rows and columns. The two lists of kinds have their
/// externals.
RectangularMatrix interpolation_matrix(const SpaceData& from, std::span<const RowKind> kinds_from,
                                       const SpaceData& to, std::span<const RowKind> kinds_to);

}  // namespace milpa::detail
