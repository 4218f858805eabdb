#pragma once

#include <milpa/framework/index_map.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {

/// Collective. The order of a layout's vector entries in the user's numbering.
inline SortedOrder entry_order(const IndexMap& map) {
  std::vector<Index> sizes;
  for (Local i = 0; i < map.owned() && map.block_size() != 1; ++i)
    sizes.push_back(map.offset(i + 1) - map.offset(i));
  return {map.comm(), map.indices().first(map.owned()), sizes};
}

}  // namespace milpa::detail
