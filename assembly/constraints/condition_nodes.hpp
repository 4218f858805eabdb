#pragma once

#include <vector>

#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// Collective. The owned nodes of a field that a Where names, in ascending order. Throws if there
/// is none.
std::vector<Local> nodes_in(const SpaceData& field, const Where& where);

}  // namespace milpa::detail
