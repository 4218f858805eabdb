#pragma once

#include <memory>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/parallel/halo.hpp>

// Overlap and multigrid name an item on any rank by a key made of its owner and its local index
// there, so they need neither a global numbering nor a directory.

namespace milpa::detail {

constexpr Index make_key(int rank, Local index) { return (Index{rank} << 32) + index; }
constexpr int key_rank(Index key) { return static_cast<int>(key >> 32); }
constexpr Local key_index(Index key) { return static_cast<Local>(key & 0xffffffff); }

/// Local numbers for keys: an owned item keeps its index, and others follow in the order they are
/// met.
class KeyedColumns {
 public:
  KeyedColumns(int rank, Local owned) : rank_(rank), owned_(owned) {}
  /// Collective. The numbering of a halo's items.
  explicit KeyedColumns(const Halo& halo);

  Local owned() const { return owned_; }
  Local size() const { return owned_ + externals_.size(); }
  Local insert(Index key) {
    return key_rank(key) == rank_ ? key_index(key) : owned_ + externals_.insert(key);
  }
  /// The number of a key, or -1.
  Local find(Index key) const {
    if (key_rank(key) == rank_) return key_index(key);
    const Local external = externals_.find(key);
    return external < 0 ? -1 : owned_ + external;
  }
  Index key(Local column) const {
    return column < owned_ ? make_key(rank_, column) : externals_.keys()[column - owned_];
  }

  /// Collective. Drops the externals that `a` does not use, sorts the others, renumbers `a`, and
  /// plans their messages.
  std::shared_ptr<Halo> finish(const Communicator& comm, BlockCsr& a);

 private:
  int rank_;
  Local owned_;
  IndexTable externals_;
};

/// Collective. The messages that fetch the items with these keys, which ascend.
std::shared_ptr<Halo> halo_of_keys(const Communicator& comm, Local owned,
                                   std::span<const Index> keys);

/// Collective. The messages that take this rank's items, by their ascending keys, to other ranks.
std::shared_ptr<Halo> halo_of_offers(const Communicator& comm, Local owned, Mail<Index> offered);

/// Collective. Keys for global indices that have no owner yet. Each goes to the lowest rank that
/// uses it, which numbers its own as it meets them.
std::vector<Index> keys_for(const Communicator& comm, std::span<const Index> used, Local& owned);

/// Collective. Appends to `a` a copy of the owner's row for each external of `halo`. New columns
/// join `columns`.
void fetch_rows(const Halo& halo, BlockCsr& a, KeyedColumns& columns);

/// Collective. Those rows as a matrix of their own.
BlockCsr external_rows(const Halo& halo, const BlockCsr& a, KeyedColumns& columns);

/// Collective. The owners' rows for the externals of a square matrix. Columns past the halo's are
/// unknown here.
BlockCsr external_rows(const Halo& halo, const BlockCsr& a);

/// Collective. The reverse of `fetch_rows`: sends a row for each external to its owner, and returns
/// those that arrive, one for each entry of `halo.sent()`.
BlockCsr return_rows(const Halo& halo, const BlockCsr& externals, KeyedColumns& columns);

}  // namespace milpa::detail
