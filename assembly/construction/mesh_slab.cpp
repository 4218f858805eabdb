// What ranks must tell each other after each has read its share of a file.
#include <limits>

#include <milpa/assembly/construction/mesh_slab.hpp>
#include <milpa/assembly/mesh/common_lists.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {
namespace {

// The order in which one reader would have met the groups (0) or the blocks (1).
std::vector<Precedence> order_in_file(const Communicator& comm, const MeshSlab& slab, int what,
                                      int entries) {
  std::vector<Precedence> precedences;
  for (int k = 0, list = 0; k < entries; ++k) {
    while (list < count(slab.after_lists) && slab.after_lists[list][what] <= k) ++list;
    precedences.push_back({list, comm.rank(), k});
  }
  return precedences;
}

// Collective. Through a directory, for tags with gaps or in any order. A tag that no point has gets
// -1.
std::vector<Index> places_of_tags(const Communicator& comm, std::span<const Index> tags,
                                  Index first, std::span<const Index> wanted) {
  const RangeSplit split(comm, tags);
  Mail<std::array<Index, 2>> entries;
  for (const Index tag : tags) entries[split.rank_of(tag)].push_back({tag, first++});
  entries = comm.exchange(std::move(entries));
  IndexTable known;
  std::vector<Index> places;
  comm.together([&] {
    for (const auto& [from, list] : entries) {
      for (const auto& [tag, place] : list) {
        if (known.insert(tag) < count(places)) fail("node {} is defined twice", tag);
        places.push_back(place);
      }
    }
  });
  return Inquiry<Index>(comm, wanted,
                        [&](Index tag) { return split.rank_of(std::max<Index>(tag, 0)); })
      .answers([&](Index tag) { return known.find(tag) < 0 ? -1 : places[known.find(tag)]; });
}

}  // namespace

void look_up_tags(const Communicator& comm, std::span<const Index> tags, MeshSlab& slab) {
  const Slabs points(comm, std::ssize(tags));
  const Index least =
      comm.min(tags.empty() ? std::numeric_limits<Index>::max() : std::ranges::min(tags));
  if (least < 0) fail("the node number {} is negative", least);
  bool count_up = true;
  for (Index i = 0; i < points.size(); ++i)
    count_up = count_up && tags[i] - least == points.first() + i;

  std::vector<Index> places;
  if (comm.any(!count_up)) {
    places = places_of_tags(comm, tags, points.first(), slab.listed);
  } else {
    places.reserve(slab.listed.size());
    for (const Index tag : slab.listed)
      places.push_back(tag >= least && tag - least < points.total() ? tag - least : -1);
  }
  comm.together([&] {
    if (std::ranges::count(places, -1) == 0) return;
    for (const CellBlock& block : slab.data.blocks) {
      for (const Local node : block.nodes) {
        if (places[node] < 0)
          fail("node {} is used, but the file does not define it", slab.listed[node]);
      }
    }
  });
  slab.listed = std::move(places);
}

void unite_groups(const Communicator& comm, MeshSlab& slab) {
  std::vector<Group>& groups = slab.data.groups;
  std::vector<std::vector<int>> entries;
  for (const Group& group : groups) entries.push_back({group.dimension, group.number});
  const std::vector<int> places = unite(comm, entries, order_in_file(comm, slab, 0, count(groups)));
  std::vector<Group> all;
  for (const std::vector<int>& entry : entries) all.push_back({entry[0], entry[1]});
  for (std::size_t g = 0; g < groups.size(); ++g) all[places[g]] = groups[g];
  groups = std::move(all);
  for (CellBlock& block : slab.data.blocks) {
    for (int& group : block.groups) group = places[group];
  }
}

void unite_blocks(const Communicator& comm, MeshSlab& slab) {
  unite(comm, slab.data.blocks, order_in_file(comm, slab, 1, count(slab.data.blocks)));
}

}  // namespace milpa::detail
