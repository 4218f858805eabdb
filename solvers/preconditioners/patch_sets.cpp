// Which unknowns make up the patches of `patches.cpp`. A patch is whole on one rank, whoever owns
// its members, so that the partition does not change the smoother.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/preconditioners/patch_sets.hpp>

namespace milpa::detail {
namespace {

// Collective.
KeyedColumns entries_of(const IndexMap& map) { return KeyedColumns(*Layout::of(map).entry_halo); }

// Collective. Adds a patch for each entry that has none.
PatchSet completed(const Communicator& comm, BlockCsr members, KeyedColumns columns) {
  const std::shared_ptr<Halo> halo = columns.finish(comm, members);
  std::vector<int> patches_of(columns.size(), 0);
  for (const Local i : members.columns) patches_of[i] = 1;
  halo->add_to_owners(patches_of.data());
  for (Local i = 0; i < columns.owned(); ++i) {
    if (patches_of[i] > 0) continue;
    members.push(i, 1);
    members.end_row();
  }
  return {std::move(members), halo};
}

// Collective. With `for_constraints`, only the rows whose diagonal is zero make patches, and none
// takes in another such unknown.
PatchSet around_rows(const Matrix& a, const DistributedVector& diagonal, bool for_constraints) {
  const BlockCsr rows = scalar_rows(a);
  diagonal.update_externals();
  BlockCsr members;
  for (Local i = 0; i < rows.rows(); ++i) {
    if (for_constraints && diagonal[i] != 0) continue;
    members.push(i, 1);
    for (const Local j : rows.row(i)) {
      if (j != i && diagonal[j] != 0) members.push(j, 1);
    }
    members.end_row();
  }
  return completed(a.map().comm(), std::move(members), entries_of(a.map()));
}

// Collective. A patch for each column of the subspace.
PatchSet supports_in(const IndexMap& map, const Subspace& space) {
  const Communicator& comm = map.comm();
  comm.together([&] { check_subspace(map, space); });
  IndexTable used;
  for (const Index column : space.columns) used.insert(column);
  Local owned = 0;
  const std::vector<Index> keys = keys_for(comm, used.keys(), owned);

  KeyedColumns patches(comm.rank(), owned);
  BlockCsr patches_of;
  for (Local i = 0; i < map.owned(); ++i) {
    for (Local entry = map.offset(i); entry < map.offset(i + 1); ++entry) {
      for (Index k = space.starts[i]; k < space.starts[i + 1]; ++k)
        patches_of.push(patches.insert(keys[used.find(space.columns[k])]), 1);
      patches_of.end_row();
    }
  }
  const std::shared_ptr<Halo> halo = patches.finish(comm, patches_of);
  const BlockCsr parts = transposed(patches_of, patches.size());

  BlockCsr for_others;
  for (Local k = owned; k < parts.rows(); ++k) {
    for (const Local i : parts.row(k)) for_others.push(i, 1);
    for_others.end_row();
  }
  KeyedColumns columns(comm.rank(), map.size());
  const BlockCsr arrived = return_rows(*halo, for_others, columns);
  std::vector<std::vector<Local>> remote(owned);
  for (Local k = 0; k < arrived.rows(); ++k)
    std::ranges::copy(arrived.row(k), std::back_inserter(remote[halo->sent()[k]]));

  BlockCsr members;
  for (Local k = 0; k < owned; ++k) {
    for (const Local i : parts.row(k)) members.push(i, 1);
    for (const Local i : remote[k]) members.push(i, 1);
    members.end_row();
  }
  return completed(comm, std::move(members), std::move(columns));
}

}  // namespace

Local PatchSet::longest() const {
  Local most = 0;
  for (Local k = 0; k < members.rows(); ++k) most = std::max(most, count(members.row(k)));
  return most;
}

BlockCsr PatchSet::rows_of(const Matrix& a) const {
  BlockCsr rows = scalar_rows(a);
  const KeyedColumns of_matrix = entries_of(a.map());
  KeyedColumns columns(*halo);
  for (Local& j : rows.columns) j = columns.insert(of_matrix.key(j));
  fetch_rows(*halo, rows, columns);
  return rows;
}

PatchSet natural_patches(const AnyOperator& op) {
  const Matrix& a = entries_for(op, "patches");
  const DistributedVector diagonal = a.diagonal();
  const bool has_constraints =
      a.map().comm().any(std::count(diagonal.data(), diagonal.data() + diagonal.size(), 0.0) > 0);
  const CoarseSpaces spaces = completed_offers(op).coarse_spaces;
  if (!has_constraints && spaces.from_vertices) return supports_in(a.map(), *spaces.from_vertices);
  if (!has_constraints && spaces.auxiliary && !spaces.auxiliary().empty())
    return supports_in(a.map(), spaces.auxiliary().front());
  return around_rows(a, diagonal, has_constraints);
}

PatchSet listed_patches(const IndexMap& map, const std::vector<std::vector<Index>>& lists) {
  BlockCsr members;
  map.comm().together([&] {
    for (std::vector<Index> list : lists) {
      std::ranges::sort(list);
      list.erase(std::unique(list.begin(), list.end()), list.end());
      for (const Index index : list) {
        const Local i = map.local(index);
        if (i < 0)
          fail("a patch has the index {}, which is neither owned nor external on its rank", index);
        for (Local entry = map.offset(i); entry < map.offset(i + 1); ++entry)
          members.push(entry, 1);
      }
      members.end_row();
    }
  });
  return completed(map.comm(), std::move(members), entries_of(map));
}

}  // namespace milpa::detail
