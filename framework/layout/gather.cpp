#include <algorithm>
#include <utility>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/layout/directory.hpp>
#include <milpa/framework/layout/gather.hpp>

namespace milpa::detail {

Local local_entry(const IndexMap& map, Index entry) {
  const int size = map.block_size();
  if (size == 1) return map.local(entry);
  const Local index = map.local(entry / size);
  return index < 0 ? -1 : index * size + static_cast<Local>(entry % size);
}

std::vector<int> owners_of_entries(const IndexMap& map, std::span<const Index> entries) {
  const int size = map.block_size();
  IndexTable unknown;
  std::vector<int> owners;  // for now, the complement of a place among the unknown ones
  owners.reserve(entries.size());
  for (const Index entry : entries) {
    const Local index = map.local(entry / size);
    owners.push_back(index >= 0 ? map.owner(index) : ~unknown.insert(entry / size));
  }
  if (!map.comm().any(unknown.size() > 0)) return owners;
  const std::vector<int> found =
      look_up_owners(map.comm(), map.indices().first(map.owned()), unknown.keys());
  for (int& owner : owners) owner = owner < 0 ? found[~owner] : owner;
  return owners;
}

Gather::Gather(const IndexMap& map, std::span<const Index> entries) {
  IndexTable others;
  places_.reserve(entries.size());
  for (const Local owned = map.size(); const Index entry : entries) {
    const Local place = local_entry(map, entry);
    places_.push_back(place >= 0 && place < owned ? place : ~others.insert(entry));
  }
  const std::vector<int> owners = owners_of_entries(map, others.keys());
  std::vector<std::pair<int, Index>> remote;
  for (Local k = 0; k < others.size(); ++k) remote.emplace_back(owners[k], others.keys()[k]);
  std::ranges::sort(remote);

  std::vector<int> sources;
  IndexTable fetched;
  for (const auto& [owner, entry] : remote) {
    sources.push_back(owner);
    fetched.insert(entry);
  }
  halo_.emplace(map.comm(), map.size(), sources, fetched.keys(),
                [&](Index entry, int /*asker*/) { return local_entry(map, entry); });

  for (Local& place : places_) place = place < 0 ? ~fetched.find(others.keys()[~place]) : place;
}

std::vector<double> Gather::operator()(const DistributedVector& x) const {
  const auto value = from(x.data());
  std::vector<double> values(places_.size());
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = value(k);
  return values;
}

}  // namespace milpa::detail
