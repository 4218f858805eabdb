#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// The positions of `keys` (none negative) in ascending order of key. Equal keys keep their order.
std::vector<Local> ascending_order(std::span<const Index> keys);

/// The inverse of a permutation.
std::vector<Local> inverse(std::span<const Local> permutation);

/// Items grouped by a small key: group `k` holds `items[starts[k]]` to `items[starts[k + 1] - 1]`.
template <class T>
struct Groups {
  Buffer<Index> starts;
  Buffer<T> items;
  std::span<const T> operator[](Index k) const {
    return {items.data() + starts[k], items.data() + starts[k + 1]};
  }
  std::span<T> operator[](Index k) {
    return {items.data() + starts[k], items.data() + starts[k + 1]};
  }
};

/// A counting sort. `list(emit)` is called twice, and must call `emit(key, item)` for the same
/// items each time.
template <class T, class List>
Groups<T> group_by(Index keys, const List& list) {
  Groups<T> groups;
  groups.starts.assign(keys + 2, 0);
  list([&](Index key, const T&) { ++groups.starts[key + 2]; });
  for (Index k = 0; k < keys; ++k) groups.starts[k + 2] += groups.starts[k + 1];
  groups.items.resize(groups.starts.back());
  list([&](Index key, const T& item) { groups.items[groups.starts[key + 1]++] = item; });
  groups.starts.pop_back();
  return groups;
}

}  // namespace milpa::detail
