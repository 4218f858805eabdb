// The directory of owners: each rank keeps the entries of one range of indices, so no rank holds
// them all. Owners tell the keepers what they have, and others ask the keepers. It resembles the
// assumed partition of Baker, Falgout and Yang (Parallel Computing 32, 2006).
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/directory.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {

std::vector<int> look_up_owners(const Communicator& comm, std::span<const Index> update,
                                std::span<const Index> external) {
  comm.together([&] {
    for (const auto list : {update, external}) {
      if (!list.empty() && std::ranges::min(list) < 0)
        fail("index {} is negative", std::ranges::min(list));
    }
  });

  const RangeSplit split(comm, update);
  Mail<Index> claims;
  for (const Index index : update) claims[split.rank_of(index)].push_back(index);
  claims = comm.exchange(std::move(claims));

  IndexTable directory(update.size());
  std::vector<int> owners;
  comm.together([&] {
    for (const auto& [rank, indices] : claims) {
      for (const Index index : indices) {
        const Local entry = directory.insert(index);
        if (entry < count(owners))
          fail("index {} is owned twice, by ranks {} and {}", index, owners[entry], rank);
        owners.push_back(rank);
      }
    }
  });

  std::vector<int> keepers;
  for (const Index index : external) keepers.push_back(split.rank_of(index));
  return ask(comm, keepers, external, [&](Index index) {
    const Local entry = directory.find(index);
    if (entry < 0) fail("column {} is used, but no rank owns a row {}", index, index);
    return owners[entry];
  });
}

}  // namespace milpa::detail
