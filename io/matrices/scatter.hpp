#pragma once

#include <milpa/framework/vector.hpp>

namespace milpa::detail {

/// Collective. The reverse of `DistributedVector::gather`.
DistributedVector scatter_vector(const IndexMap& map, const std::vector<double>& whole);

}  // namespace milpa::detail
