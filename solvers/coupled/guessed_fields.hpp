#pragma once

#include <milpa/framework/operator.hpp>

namespace milpa::detail {

/// Collective. Fields for a matrix that comes without. Throws unless it is a saddle point.
std::vector<FieldOffers> guessed_fields(const DistributedOperator& a);

}  // namespace milpa::detail
