#pragma once

#include <algorithm>
#include <bit>
#include <span>

#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// Numbers distinct keys 0, 1, 2, ... in the order they are inserted (open addressing). While the
/// first keys are consecutive, as a rank's rows often are, they need no slots.
class IndexTable {
 public:
  explicit IndexTable(std::size_t expected = 0) : slots_(16, -1), expected_(expected) {
    keys_.reserve(expected);
  }
  explicit IndexTable(std::span<const Index> keys) : IndexTable(keys.size()) {
    for (const Index key : keys) insert(key);
  }

  /// The number of `key`, or -1.
  Local find(Index key) const {
    return is_in_run(key) ? static_cast<Local>(key - first_) : slots_[slot_of(key)];
  }

  /// The number of `key`, which is `size()` if it is new.
  Local insert(Index key) {
    return is_in_run(key) ? static_cast<Local>(key - first_) : insert_beyond_run(key);
  }

  Local size() const { return count(keys_); }
  std::span<const Index> keys() const { return keys_; }

 private:
  Local insert_beyond_run(Index key) {
    if (keys_.empty()) first_ = key;
    if (run_ == keys_.size() && beyond_first(key) == run_) {
      keys_.push_back(key);
      return static_cast<Local>(run_++);
    }
    const std::size_t slot = slot_of(key);
    if (slots_[slot] >= 0) return slots_[slot];
    slots_[slot] = size();
    keys_.push_back(key);
    if (2 * (keys_.size() - run_) > slots_.size()) {
      slots_.assign(std::bit_ceil(2 * (std::max(expected_, keys_.size()) - run_)), -1);
      for (auto i = static_cast<Local>(run_); i < size(); ++i) slots_[slot_of(keys_[i])] = i;
    }
    return size() - 1;
  }

  std::uint64_t beyond_first(Index key) const {
    return static_cast<std::uint64_t>(key) - static_cast<std::uint64_t>(first_);
  }
  bool is_in_run(Index key) const { return beyond_first(key) < run_; }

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
  Index first_ = 0;
  std::size_t expected_, run_ = 0;
};

}  // namespace milpa::detail
