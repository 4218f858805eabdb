#include <limits>
#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/directory.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::Layout;

void require_fits(Index entries) {
  if (entries > std::numeric_limits<Local>::max() - 4096) {
    fail("one rank would hold {} entries, which passes the limit of 2^31; use more ranks", entries);
  }
}

void place_variable_blocks(Layout& layout, const Communicator& comm, std::span<const int> sizes) {
  const Local owned = layout.halo->owned();
  std::vector<Index> all_sizes(sizes.begin(), sizes.end());
  const std::vector<Index> positions =
      detail::SortedOrder(comm, std::span(layout.indices).first(owned), all_sizes).positions();
  all_sizes.resize(layout.indices.size());
  layout.halo->update(all_sizes.data());
  comm.together([&] { require_fits(std::reduce(all_sizes.begin(), all_sizes.end())); });
  layout.offsets.push_back(0);
  for (const Index size : all_sizes)
    layout.offsets.push_back(layout.offsets.back() + static_cast<Local>(size));
  layout.first_entries.resize(layout.indices.size());
  for (Local i = 0; i < owned; ++i) layout.first_entries[i] = positions[layout.offsets[i]];
  layout.halo->update(layout.first_entries.data());
}

IndexMap map_of_lists(const Communicator& comm, std::vector<Index> owned,
                      std::vector<Index> external, int block_size) {
  const int least = comm.min(block_size);
  const int most = comm.max(block_size);
  if (least < 1 || most > 4096)
    fail("block sizes must be 1 to 4096, not {}", least < 1 ? least : most);

  const detail::IndexTable mine(owned);
  std::ranges::sort(external);
  external.erase(std::unique(external.begin(), external.end()), external.end());
  std::erase_if(external, [&](Index index) { return mine.find(index) >= 0; });
  const std::vector<int> found = detail::look_up_owners(comm, owned, external);

  std::vector<Local> by_owner(external.size());
  std::iota(by_owner.begin(), by_owner.end(), 0);
  std::ranges::stable_sort(by_owner, {}, [&](Local e) { return found[e]; });
  const Local internal = count(owned);
  const std::vector<int> sizes(least == most ? 0 : internal, block_size);
  std::vector<int> owners;
  for (const Local e : by_owner) {
    owned.push_back(external[e]);
    owners.push_back(found[e]);
  }
  return Layout::make(comm, std::move(owned), std::move(owners), internal, least == most ? most : 0,
                      sizes);
}

}  // namespace

IndexMap Layout::make(const Communicator& comm, std::vector<Index> indices, std::vector<int> owners,
                      Local internal, int block_size, std::span<const int> sizes) {
  auto layout = std::make_shared<Layout>();
  layout->indices = std::move(indices);
  layout->owners = std::move(owners);
  layout->internal = internal;
  layout->block_size = block_size;
  const Local owned = count(layout->indices) - count(layout->owners);
  comm.together([&] { require_fits(std::ssize(layout->indices) * block_size); });

  const std::span<const Index> all = layout->indices;
  std::optional<IndexTable> table;
  layout->halo.emplace(comm, owned, layout->owners, all.subspan(owned),
                       [&](Index index, int asker) {
                         if (!table) table.emplace(all.first(owned));
                         const Local local = table->find(index);
                         if (local < 0)
                           fail("rank {} takes index {} to be rank {}'s, which does not own it",
                                asker, index, comm.rank());
                         return local;
                       });
  if (block_size == 0) place_variable_blocks(*layout, comm, sizes);

  const IndexMap map(layout);
  std::vector<Local> offsets(all.size() + 1);
  // All ranks get one hash of the whole layout, so that comparing two maps needs no message.
  std::uint64_t hash = scramble(comm.rank() + (std::uint64_t{1} << 32U) * owned);
  for (Local i = 0; i < count(all); ++i) {
    offsets[i + 1] = map.offset(i + 1);
    hash += scramble(scramble(offsets[i + 1] + (std::uint64_t{1} << 32U) * comm.rank()) + all[i]);
  }
  layout->entry_halo = layout->halo->expanded(offsets);
  layout->global_size = comm.sum(Index{offsets[owned]});
  layout->fingerprint = static_cast<Index>(hash);
  comm.reduce(std::span(&layout->fingerprint, 1), MPI_BXOR);
  layout->signature = layout->fingerprint;
  return map;
}

IndexMap Layout::ghosted(const IndexMap& map, std::vector<Index> more) {
  std::erase_if(more, [&](Index index) { return map.local(index) >= 0; });
  if (!map.comm().any(!more.empty())) return map;
  more.insert(more.end(), map.indices().begin() + map.owned(), map.indices().end());
  const IndexMap plain =
      map_of_lists(map.comm(), {map.indices().begin(), map.indices().begin() + map.owned()},
                   std::move(more), map.block_size());
  const IndexMap wider = make(map.comm(), of(plain).indices, of(plain).owners, 0, map.block_size());
  of(wider).signature = of(map).signature;
  return wider;
}

void detail::require_same_layout(const IndexMap& a, const IndexMap& b, const char* what) {
  if (a == b) return;
  fail(
      "{} have different layouts ({} and {} entries); make both from the same IndexMap, or use "
      "copy_by_index",
      what, a.global_size(), b.global_size());
}

IndexMap::IndexMap(const Communicator& comm, std::vector<Index> owned, std::vector<Index> external,
                   int block_size)
    : IndexMap(map_of_lists(comm, std::move(owned), std::move(external), block_size)) {}

const Communicator& IndexMap::comm() const { return layout_->halo->comm(); }
Local IndexMap::owned() const { return layout_->halo->owned(); }
Local IndexMap::internal() const { return layout_->internal; }
Local IndexMap::external() const { return count(layout_->owners); }
std::span<const Index> IndexMap::indices() const { return layout_->indices; }
int IndexMap::owner(Local index) const {
  return index < owned() ? comm().rank() : layout_->owners[index - owned()];
}
int IndexMap::block_size() const { return layout_->block_size; }
Local IndexMap::offset(Local index) const {
  return block_size() > 0 ? index * block_size() : layout_->offsets[index];
}
Index IndexMap::global_size() const { return layout_->global_size; }

bool IndexMap::operator==(const IndexMap& other) const {
  return layout_->signature == other.layout_->signature;
}

Local IndexMap::local(Index global) const {
  if (!layout_->table) layout_->table.emplace(indices());
  return layout_->table->find(global);
}

Index IndexMap::global_entry(Local entry) const {
  const int size = block_size();
  if (size > 0) return layout_->indices[entry / size] * size + entry % size;
  const auto block =
      std::ranges::upper_bound(layout_->offsets, entry) - layout_->offsets.begin() - 1;
  return layout_->first_entries[block] + entry - layout_->offsets[block];
}

std::vector<Neighbor> IndexMap::neighbors() const {
  const detail::Halo& halo = *layout_->halo;
  std::map<int, Neighbor> by_rank;
  for (const auto& [rank, begin, end] : halo.targets()) {
    for (Local k = begin; k < end; ++k) by_rank[rank].sends.push_back(indices()[halo.sent()[k]]);
  }
  for (const auto& [rank, begin, end] : halo.sources()) {
    for (Local k = begin; k < end; ++k) by_rank[rank].receives.push_back(indices()[owned() + k]);
  }
  std::vector<Neighbor> list;
  for (auto& [rank, neighbor] : by_rank) list.emplace_back(std::move(neighbor)).rank = rank;
  return list;
}

}  // namespace milpa
