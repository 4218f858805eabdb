#pragma once

#include <functional>

#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {

/// Brings the items that the ranks hold into ascending order of key, as SortedOrder does, but a
/// piece at a time. So it needs 8 bytes for each item, and little else. Each rank gets a slab of
/// the whole, and a piece of it in each round.
class SlabStream {
 public:
  /// Collective. `bytes` is about the most that this rank will send in one pass. Several ranks may
  /// hold one key, if they have the same words for it.
  SlabStream(const Communicator& comm, std::span<const Index> keys, double bytes);

  /// How many words each item has: all the same, or else each its own. Then no key may be held
  /// twice.
  struct Sizes {
    Index each = 1;
    std::function<Index(Local)> of = {};
  };
  /// Where this rank's slab starts in the whole, and how many words that has.
  struct Extent {
    Index first, total;
  };
  /// Collective.
  Extent extent(const Sizes& sizes) const;

  /// Collective. `fill(item, words)` writes an item's words, and `take(words)` gets the slab's
  /// pieces in order.
  template <class T, class Fill, class Take>
  void pass(const Sizes& sizes, const Fill& fill, const Take& take) const {
    std::vector<T> piece;
    for (const Round& round : rounds_) {
      Mail<T> outgoing;
      for (const auto& [rank, items] : round.sent) {
        std::vector<T>& words = outgoing[rank];
        words.resize(words_of(items, sizes));
        T* next = words.data();
        for (const Local item : items) {
          fill(item, next);
          next += sizes.of ? sizes.of(item) : sizes.each;
        }
      }
      const std::vector<Index> starts = starts_in_piece(round, sizes);
      piece.resize(sizes.of ? starts.back() : round.keys * sizes.each);
      for (const auto& [rank, words] : comm_.exchange(std::move(outgoing))) {
        const T* next = words.data();
        for (const Local place : round.places.at(rank)) {
          const Index n = sizes.of ? starts[place + 1] - starts[place] : sizes.each;
          T* target = piece.data() + (sizes.of ? starts[place] : place * n);
          for (Index k = 0; k < n; ++k) target[k] = *next++;
        }
      }
      take(std::span<T>(piece));
    }
  }

 private:
  struct Round {
    Mail<Local> sent;    // the items for each rank
    Mail<Local> places;  // in the piece, of the items from each rank
    Local keys = 0;      // in the piece
  };
  static Index words_of(const std::vector<Local>& items, const Sizes& sizes);
  std::vector<Index> starts_in_piece(const Round& round, const Sizes& sizes) const;

  Communicator comm_;
  std::vector<Round> rounds_;
};

}  // namespace milpa::detail
