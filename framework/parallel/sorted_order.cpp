// A distributed sort by ranges. The keys are cut into one interval for each rank: equal intervals
// if the keys are dense, and else ones found by bisection. Each key goes to its interval's rank,
// which sorts what arrives. Both sides keep the routes, so that values can later travel either way
// without their keys.
#include <cstring>
#include <limits>
#include <numeric>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {
namespace {

// The doubles of one band take 256 kB, which fits a second-level cache.
constexpr int band_bits = 15;

}  // namespace

RangeSplit::RangeSplit(const Communicator& comm, std::span<const Index> keys, int parts)
    : ranks_(parts > 0 ? parts : comm.size()) {
  const Index total = comm.sum(static_cast<Index>(keys.size()));
  if (total == 0) return;
  lowest_ = comm.min(keys.empty() ? std::numeric_limits<Index>::max() : std::ranges::min(keys));
  const Index highest = comm.max(keys.empty() ? Index{0} : std::ranges::max(keys));
  if (highest - lowest_ < total + total / 4) {
    width_ = (highest - lowest_) / ranks_ + 1;
    return;
  }

  // Bisect for all cuts at once: cut p is the least key with at least (p + 1) / ranks of the keys
  // at or below it.
  std::vector<Index> sorted(keys.begin(), keys.end());
  std::ranges::sort(sorted);
  std::vector<Index> low(ranks_ - 1, lowest_);
  std::vector<Index> below(ranks_ - 1);
  cuts_.assign(ranks_ - 1, highest);
  while (low != cuts_) {
    const auto middle = [&](int p) { return low[p] + (cuts_[p] - low[p]) / 2; };
    for (int p = 0; p + 1 < ranks_; ++p)
      below[p] = std::ranges::upper_bound(sorted, middle(p)) - sorted.begin();
    comm.reduce(std::span(below), MPI_SUM);
    for (int p = 0; p + 1 < ranks_; ++p) {
      if (below[p] * ranks_ >= total * (p + 1)) {
        cuts_[p] = middle(p);
      } else {
        low[p] = middle(p) + 1;
      }
    }
  }
}

int RangeSplit::rank_of(Index key) const {
  if (!cuts_.empty()) return static_cast<int>(std::ranges::lower_bound(cuts_, key) - cuts_.begin());
  return static_cast<int>(std::clamp<Index>((key - lowest_) / width_, 0, ranks_ - 1));
}

void SortedOrder::Route::add(Index start, std::optional<Index> size) {
  starts.push_back(start);
  if (size) sizes.push_back(*size);
  values += size.value_or(1);
}

SortedOrder::SortedOrder(const Communicator& comm, std::span<const Index> keys,
                         std::span<const Index> sizes)
    : comm_(comm) {
  const bool sized = comm.any(!sizes.empty());
  const auto size_if_any = [sized](Index size) {
    return sized ? std::optional(size) : std::nullopt;
  };
  struct Item {
    Index key, size;
  };
  const RangeSplit split(comm, keys);
  std::vector<Index> starts(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i)
    starts[i] = std::exchange(held_size_, held_size_ + (sized ? sizes[i] : 1));

  Mail<Item> outgoing;
  // Items travel in their present order within each band of keys. The sender then reads forwards,
  // and the receiver writes within a stretch that stays in its cache.
  std::vector<Index> bands(keys.begin(), keys.end());
  for (Index& band : bands) band >>= sized ? 0 : band_bits;
  for (const Local i : ascending_order(bands)) {
    const Item item{keys[i], sized ? sizes[i] : 1};
    const int to = split.rank_of(item.key);
    outgoing[to].push_back(item);
    held_[to].add(starts[i], size_if_any(item.size));
  }

  std::vector<Index> arrived;
  std::vector<std::pair<Route*, Index>> origins;
  for (const auto& [from, items] : comm.exchange(std::move(outgoing))) {
    Route* route = &slab_[from];
    for (const Item& item : items) {
      arrived.push_back(item.key);
      origins.emplace_back(route, item.size);
    }
  }

  starts.resize(arrived.size());
  for (const Local i : ascending_order(arrived)) {
    keys_.push_back(arrived[i]);
    starts[i] = std::exchange(size_, size_ + origins[i].second);
  }
  for (std::size_t i = 0; i < arrived.size(); ++i)
    origins[i].first->add(starts[i], size_if_any(origins[i].second));
  first_ = comm.sum_before(size_);
  total_ = comm.sum(size_);
}

void SortedOrder::move(const Side& from, const Side& to, const void* source, void* target,
                       std::size_t bytes) const {
  // Calls copy(offset in the array, offset in the message, length) for each run of a route.
  const auto for_runs = [bytes](const Route& route, const auto& copy) {
    if (route.sizes.empty() && bytes == 8) {
      for (std::size_t k = 0; k < route.starts.size(); ++k) copy(route.starts[k] * 8, k * 8, 8);
      return;
    }
    std::size_t at = 0;
    for (std::size_t k = 0; k < route.starts.size(); ++k) {
      const std::size_t length = (route.sizes.empty() ? 1 : route.sizes[k]) * bytes;
      if (length > 0) copy(route.starts[k] * bytes, at, length);
      at += length;
    }
  };
  Mail<char> outgoing;
  for (const auto& [rank, route] : from) {
    // What stays here needs no message.
    if (rank == comm_.rank() && route.sizes.empty() && bytes == 8) {
      const Index* place = to.at(rank).starts.data();
      for (const Index start : route.starts)
        std::memcpy(static_cast<char*>(target) + 8 * *place++,
                    static_cast<const char*>(source) + 8 * start, 8);
      continue;
    }
    std::vector<char>& message = outgoing[rank];
    reserve_large(message, route.values * bytes);
    message.resize(route.values * bytes);
    for_runs(route,
             [out = message.data(), source](std::size_t place, std::size_t at, std::size_t length) {
               std::memcpy(out + at, static_cast<const char*>(source) + place, length);
             });
  }
  for (const auto& [rank, message] : comm_.exchange(std::move(outgoing))) {
    for_runs(to.at(rank),
             [in = message.data(), target](std::size_t place, std::size_t at, std::size_t length) {
               std::memcpy(static_cast<char*>(target) + place, in + at, length);
             });
  }
}

std::vector<Index> SortedOrder::positions() const {
  std::vector<Index> slab(size_);
  std::iota(slab.begin(), slab.end(), first_);
  std::vector<Index> result(held_size_);
  unsort(slab.data(), result.data());
  return result;
}

}  // namespace milpa::detail
