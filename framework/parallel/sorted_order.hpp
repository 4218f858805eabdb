#pragma once

#include <optional>
#include <span>
#include <vector>

#include <milpa/framework/parallel/halo.hpp>

namespace milpa::detail {

/// Cuts the range of the keys into one ascending interval for each rank, with about equally many
/// keys in each.
class RangeSplit {
 public:
  /// Collective. No key is negative. With `parts`, there are so many intervals instead.
  RangeSplit(const Communicator& comm, std::span<const Index> keys, int parts = 0);
  int rank_of(Index key) const;

 private:
  Index lowest_ = 0;
  Index width_ = 1;
  int ranks_;
  std::vector<Index> cuts_;  // empty when the keys are dense enough for equal intervals
};

/// Moves data between the ranks that hold some keys, in any order, and slabs in ascending order of
/// key. Files are written and read in that order, which no partition affects.
class SortedOrder {
 public:
  /// Collective. Item i has `keys[i]`, and `sizes[i]` values, or one if `sizes` is empty on all
  /// ranks.
  SortedOrder(const Communicator& comm, std::span<const Index> keys,
              std::span<const Index> sizes = {});

  /// The keys of this rank's slab, ascending.
  std::span<const Index> keys() const { return keys_; }
  /// The number of values in this rank's slab, before it, and in all.
  Index size() const { return size_; }
  Index first() const { return first_; }
  Index total() const { return total_; }

  /// Collective. Fills `slab` from `items`; both have `width` entries for each value.
  template <class T>
  void sort(const T* items, T* slab, int width = 1) const {
    move(held_, slab_, items, slab, sizeof(T) * width);
  }
  template <class T>
  std::vector<T> sorted(const T* items, int width = 1) const {
    std::vector<T> slab(size_ * width);
    sort(items, slab.data(), width);
    return slab;
  }
  /// Collective. The reverse of `sort`.
  template <class T>
  void unsort(const T* slab, T* items, int width = 1) const {
    move(slab_, held_, slab, items, sizeof(T) * width);
  }

  /// Collective. For each value held here, its position in the sorted whole.
  std::vector<Index> positions() const;

 private:
  // The runs of values that one side exchanges with one rank, in the order they travel.
  struct Route {
    std::vector<Index> starts;
    std::vector<Index> sizes;  // empty for single values
    Index values = 0;
    void add(Index start, std::optional<Index> size);
  };
  using Side = std::map<int, Route>;
  void move(const Side& from, const Side& to, const void* source, void* target,
            std::size_t bytes) const;

  Communicator comm_;
  Side held_, slab_;
  std::vector<Index> keys_;
  Index held_size_ = 0, size_ = 0, first_ = 0, total_ = 0;
};

}  // namespace milpa::detail
