#pragma once

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa::detail {

/// Collective. Extends a preconditioner that leaves a few unknowns at zero to all of them.
AnyPreconditioner bordered(const AnyOperator& a, const FieldGroup& border,
                           const AnyPreconditioner& m);

}  // namespace milpa::detail
