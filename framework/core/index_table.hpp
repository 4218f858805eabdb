#pragma once

#include <algorithm>
#include <bit>
#include <span>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// Numbers distinct keys 0, 1, 2, ... in the order they are inserted (open addressing).
class IndexTable {
 public:
  explicit IndexTable(std::size_t expected = 0) : slots_(std::bit_ceil(2 * expected + 16), -1) {
    keys_.reserve(expected);
  }
  explicit IndexTable(std::span<const Index> keys) : IndexTable(keys.size()) {
    for (const Index key : keys) insert(key);
  }

  /// The number of `key`, or -1.
  Local find(Index key) const { return slots_[slot_of(key)]; }

  /// The number of `key`, which is `size()` if it is new.
  Local insert(Index key) {
    const std::size_t slot = slot_of(key);
    if (slots_[slot] >= 0) return slots_[slot];
    slots_[slot] = size();
    keys_.push_back(key);
    if (2 * keys_.size() > slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (Local i = 0; i < size(); ++i) slots_[slot_of(keys_[i])] = i;
    }
    return size() - 1;
  }

  Local size() const { return count(keys_); }
  std::span<const Index> keys() const { return keys_; }

 private:
  // Eight consecutive keys share a cache line.
  std::size_t slot_of(Index key) const {
    const auto bits = static_cast<std::uint64_t>(key);
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = (scramble(bits >> 3U) * 8 + (bits & 7U)) & mask;
    while (slots_[slot] >= 0 && keys_[slots_[slot]] != key) slot = (slot + 9) & mask;
    return slot;
  }

  Buffer<Local> slots_;
  Buffer<Index> keys_;
};

}  // namespace milpa::detail
