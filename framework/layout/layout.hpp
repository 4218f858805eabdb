#pragma once

#include <optional>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/index_map.hpp>
#include <milpa/framework/parallel/halo.hpp>

namespace milpa::detail {

/// What an IndexMap holds.
///
/// A matrix may couple more indices than the vectors of its space keep copies of. It then has a
/// ghosted map of theirs: one with the same owned indices and the same signature, but with other
/// externals.
struct Layout {
  std::vector<Index> indices;
  std::vector<int> owners;  // of the externals, ascending
  Local internal = 0;
  int block_size = 1;
  std::vector<Local> offsets;        // with variable blocks only
  std::vector<Index> first_entries;  // with variable blocks only
  std::optional<Halo> halo;          // of indices
  std::optional<Halo> entry_halo;    // of vector entries
  Index global_size = 0;
  Index fingerprint = 0;        // a hash of all ranks' indices and sizes
  mutable Index signature = 0;  // the fingerprint; of a ghosted map, that of its original
  mutable std::optional<IndexTable> table;

  /// Collective. `sizes` has the owned block sizes if `block_size` is 0.
  static IndexMap make(const Communicator& comm, std::vector<Index> indices,
                       std::vector<int> owners, Local internal, int block_size,
                       std::span<const int> sizes = {});

  /// Collective. A ghosted map with these externals too. The list may have owned indices, and
  /// repeats.
  static IndexMap ghosted(const IndexMap& map, std::vector<Index> more);

  static const Layout& of(const IndexMap& map) { return *map.layout_; }
};

/// Throws unless the two layouts are the same. `what` names the two things.
void require_same_layout(const IndexMap& a, const IndexMap& b, const char* what);

inline bool have_same_externals(const IndexMap& a, const IndexMap& b) {
  return Layout::of(a).fingerprint == Layout::of(b).fingerprint;
}

/// The number of entries of a vector, externals included.
inline Local stored_size(const IndexMap& map) { return map.offset(map.owned() + map.external()); }

}  // namespace milpa::detail
