#pragma once

#include <memory>
#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa {
namespace detail {
struct Layout;
}

/// A rank with which this one exchanges values before a product.
struct Neighbor {
  int rank = 0;                 ///< its number in the communicator
  std::vector<Index> sends;     ///< global indices owned here that it needs
  std::vector<Index> receives;  ///< global indices owned there that are external here
};

/// Which global indices a rank holds, and where.
///
/// Local indices run through the internal ones (whose rows need no other rank), the border ones,
/// and then the external ones (copies of other ranks' indices), grouped by owner. An index stands
/// for a block of one or more entries of a vector. Copies are cheap. Members are local unless
/// marked collective.
class IndexMap {
 public:
  /// A layout for an operator of your own. `owned` keeps its order; find an external index with
  /// `local`. Collective.
  IndexMap(const Communicator& comm, std::vector<Index> owned, std::vector<Index> external = {},
           int block_size = 1);

  /// The ranks that share the indices.
  const Communicator& comm() const;

  /// The number of indices that this rank owns: internal plus border.
  Local owned() const;
  /// The number of owned indices whose rows have no external column.
  Local internal() const;
  /// The number of owned indices whose rows have one.
  Local border() const { return owned() - internal(); }
  /// The number of other ranks' indices of which this rank keeps a copy.
  Local external() const;

  /// The global index of each local one: owned, then external.
  std::span<const Index> indices() const;
  /// The local index of an owned or external global one, else -1.
  Local local(Index global) const;
  /// The rank that owns a local index.
  int owner(Local index) const;
  /// The message plan, in order of rank.
  std::vector<Neighbor> neighbors() const;

  /// The number of entries for each index, or 0 if it varies.
  int block_size() const;
  /// Where the entries of a local index start in a vector. `offset(i + 1)` is where they end.
  Local offset(Local index) const;
  /// The number of vector entries that this rank owns.
  Local size() const { return offset(owned()); }
  /// The number of vector entries on all ranks.
  Index global_size() const;
  /// The place of a local vector entry in the user's numbering: index times block size, plus
  /// component.
  Index global_entry(Local entry) const;

  /// Whether vectors of the two maps can be combined. The answer is the same on all ranks.
  bool operator==(const IndexMap& other) const;

 private:
  friend struct detail::Layout;
  explicit IndexMap(std::shared_ptr<const detail::Layout> layout) : layout_(std::move(layout)) {}
  std::shared_ptr<const detail::Layout> layout_;
};

}  // namespace milpa
