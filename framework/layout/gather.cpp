#include <algorithm>
#include <utility>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/layout/directory.hpp>
#include <milpa/framework/layout/gather.hpp>

namespace milpa::detail {

Local local_entry(const IndexMap& map, Index entry) {
  const int size = map.block_size();
  const Local index = map.local(entry / size);
  return index < 0 ? -1 : index * size + static_cast<Local>(entry % size);
}

std::vector<int> owners_of_entries(const IndexMap& map, std::span<const Index> entries) {
  const int size = map.block_size();
  IndexTable unknown;
  for (const Index entry : entries) {
    if (map.local(entry / size) < 0) unknown.insert(entry / size);
  }
  std::vector<int> found;
  if (map.comm().any(unknown.size() > 0))
    found = look_up_owners(map.comm(), map.indices().first(map.owned()), unknown.keys());

  std::vector<int> owners;
  owners.reserve(entries.size());
  for (const Index entry : entries) {
    const Local index = map.local(entry / size);
    owners.push_back(index >= 0 ? map.owner(index) : found[unknown.find(entry / size)]);
  }
  return owners;
}

Gather::Gather(const IndexMap& map, std::span<const Index> entries) {
  const std::vector<int> owners = owners_of_entries(map, entries);
  std::vector<std::pair<int, Index>> remote;
  for (Local k = 0; k < count(entries); ++k) {
    if (owners[k] != map.comm().rank()) remote.emplace_back(owners[k], entries[k]);
  }
  std::ranges::sort(remote);
  remote.erase(std::unique(remote.begin(), remote.end()), remote.end());

  std::vector<int> sources;
  IndexTable fetched;
  for (const auto& [owner, entry] : remote) {
    sources.push_back(owner);
    fetched.insert(entry);
  }
  halo_.emplace(map.comm(), map.size(), sources, fetched.keys(),
                [&](Index entry, int /*asker*/) { return local_entry(map, entry); });

  places_.reserve(entries.size());
  for (const Index entry : entries) {
    const Local place = fetched.find(entry);
    places_.push_back(place >= 0 ? map.size() + place : local_entry(map, entry));
  }
}

std::vector<double> Gather::operator()(const DistributedVector& x) const {
  std::vector<double> fetched(halo_->external());
  halo_->begin(x.data(), fetched.data(), 1);
  halo_->finish();

  std::vector<double> values;
  values.reserve(places_.size());
  for (const Local place : places_)
    values.push_back(place < x.size() ? x[place] : fetched[place - x.size()]);
  return values;
}

}  // namespace milpa::detail
