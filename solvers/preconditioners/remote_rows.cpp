#include <bit>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>

namespace milpa::detail {
namespace {

// A row travels as its length, then each column's key, then the bits of its values.
template <class RowOf>
void ship_rows(const Communicator& comm, const std::vector<Halo::Peer>& peers, const RowOf& row_of,
               const BlockCsr& a, KeyedColumns& columns, BlockCsr& out) {
  Mail<Index> outgoing;
  for (const Halo::Peer& peer : peers) {
    std::vector<Index>& message = outgoing[peer.rank];
    for (Local k = peer.begin; k < peer.end; ++k) {
      const Local i = row_of(k);
      message.push_back(count(a.row(i)));
      for (const Local column : a.row(i)) message.push_back(columns.key(column));
      for (const double* v = a.block(a.starts[i]); v != a.block(a.starts[i + 1]); ++v) {
        message.push_back(std::bit_cast<Index>(*v));
      }
    }
  }
  for (const auto& [from, message] : comm.exchange(std::move(outgoing))) {
    for (auto word = message.begin(); word != message.end();) {
      const Index length = *word++;
      for (Index k = 0; k < length; ++k) out.columns.push_back(columns.insert(*word++));
      for (Index k = 0; k < length * a.area(); ++k)
        out.values.push_back(std::bit_cast<double>(*word++));
      out.end_row();
    }
  }
}

}  // namespace

KeyedColumns::KeyedColumns(const Halo& halo) : rank_(halo.comm().rank()), owned_(halo.owned()) {
  Buffer<Index> keys(owned_ + halo.external());
  for (const Local i : halo.sent()) keys[i] = make_key(rank_, i);
  halo.update(keys.data());
  externals_ = IndexTable(std::span(keys).subspan(owned_));
}

std::shared_ptr<Halo> KeyedColumns::finish(const Communicator& comm, BlockCsr& a) {
  std::vector<Local> renumbered(externals_.size(), -1);
  for (const Local column : a.columns) {
    if (column >= owned_) renumbered[column - owned_] = 0;
  }
  std::vector<Index> keys;
  for (const Local e : ascending_order(externals_.keys())) {
    if (renumbered[e] < 0) continue;
    renumbered[e] = owned_ + count(keys);
    keys.push_back(externals_.keys()[e]);
  }
  for (Local& column : a.columns) {
    if (column >= owned_) column = renumbered[column - owned_];
  }
  externals_ = IndexTable(keys);
  return halo_of_keys(comm, owned_, keys);
}

std::shared_ptr<Halo> halo_of_keys(const Communicator& comm, Local owned,
                                   std::span<const Index> keys) {
  std::vector<int> owners;
  for (const Index key : keys) owners.push_back(key_rank(key));
  return std::make_shared<Halo>(comm, owned, owners, keys,
                                [](Index key, int /*asker*/) { return key_index(key); });
}

std::vector<Index> keys_for(const Communicator& comm, std::span<const Index> used, Local& owned) {
  std::vector<int> keepers;
  std::vector<std::array<Index, 2>> claims;
  for (const Index index : used) {
    keepers.push_back(static_cast<int>(index % comm.size()));
    claims.push_back({index, comm.rank()});
  }
  IndexTable known;
  std::vector<int> owner_of;
  const std::vector<int> owners =
      ask(comm, keepers, std::span<const std::array<Index, 2>>(claims), [&](const auto& claim) {
        const Local place = known.insert(claim[0]);
        if (place == count(owner_of)) owner_of.push_back(static_cast<int>(claim[1]));
        return owner_of[place];
      });

  IndexTable mine;
  for (std::size_t k = 0; k < used.size(); ++k) {
    if (owners[k] == comm.rank()) mine.insert(used[k]);
  }
  owned = mine.size();
  return ask(comm, owners, used,
             [&](Index index) { return make_key(comm.rank(), mine.find(index)); });
}

void fetch_rows(const Halo& halo, BlockCsr& a, KeyedColumns& columns) {
  ship_rows(
      halo.comm(), halo.targets(), [&](Local k) { return halo.sent()[k]; }, a, columns, a);
}

BlockCsr external_rows(const Halo& halo, const BlockCsr& a, KeyedColumns& columns) {
  BlockCsr rows;
  rows.height = a.height;
  rows.width = a.width;
  ship_rows(
      halo.comm(), halo.targets(), [&](Local k) { return halo.sent()[k]; }, a, columns, rows);
  return rows;
}

BlockCsr external_rows(const Halo& halo, const BlockCsr& a) {
  KeyedColumns columns(halo);
  return external_rows(halo, a, columns);
}

std::shared_ptr<Halo> halo_of_offers(const Communicator& comm, Local owned, Mail<Index> offered) {
  std::vector<Index> keys;
  for (const auto& [from, list] : comm.exchange(std::move(offered)))
    keys.insert(keys.end(), list.begin(), list.end());
  return halo_of_keys(comm, owned, keys);
}

BlockCsr return_rows(const Halo& halo, const BlockCsr& externals, KeyedColumns& columns) {
  BlockCsr rows;
  rows.height = externals.height;
  rows.width = externals.width;
  ship_rows(
      halo.comm(), halo.sources(), [](Local k) { return k; }, externals, columns, rows);
  return rows;
}

}  // namespace milpa::detail
